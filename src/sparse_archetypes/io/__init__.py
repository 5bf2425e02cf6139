"""Reading cubes and spectra, and writing results: one module a format."""
