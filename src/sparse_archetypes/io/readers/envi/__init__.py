"""ENVI: raw values in one file, and a text header in another."""

from sparse_archetypes.io.readers.envi.files import describe_bands, read_spectra

__all__ = ["describe_bands", "read_spectra"]
