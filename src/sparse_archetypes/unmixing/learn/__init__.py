"""From pixels to spectra: which to fit, their scaling, the fit, and how many."""
