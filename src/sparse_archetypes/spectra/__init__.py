"""Named spectra, and which of their bands is which band of an image."""

from sparse_archetypes.spectra.named import Spectra, joined, named_after_files

__all__ = ["Spectra", "joined", "named_after_files"]
