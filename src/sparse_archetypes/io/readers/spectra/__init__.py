"""Tables and libraries of spectra."""
