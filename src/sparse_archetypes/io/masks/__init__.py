"""Which pixels to use, from a raster or from the shapes of a vector file."""
