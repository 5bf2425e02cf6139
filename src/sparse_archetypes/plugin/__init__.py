"""The napari plugin: readers, writers, samples, results as layers, and the Unmix widget."""
