"""Spectra that the user brings."""
