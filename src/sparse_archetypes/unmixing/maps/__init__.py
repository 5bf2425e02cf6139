"""From spectra to maps."""
