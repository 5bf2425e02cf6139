"""From a cube to usable pixels: bands, calibration, background and noise."""
