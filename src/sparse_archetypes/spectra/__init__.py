"""Named spectra, and which of their bands is which band of an image."""

from sparse_archetypes.spectra.named import Spectra, joined

__all__ = ["Spectra", "joined"]
