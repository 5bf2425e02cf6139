"""The readers behind `read_cube` and `read_spectra`: one module a format."""
