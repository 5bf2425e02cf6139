"""One map for each class, from a library with many spectra to a class."""
