"""The mathematics of Sparse Archetypal Analysis: arrays in, arrays out."""
