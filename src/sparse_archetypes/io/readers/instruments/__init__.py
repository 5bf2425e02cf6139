"""The files of microscopes and spectrometers, one module a format."""
