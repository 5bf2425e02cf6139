"""Cubes and results as layers, with or without the dock."""
