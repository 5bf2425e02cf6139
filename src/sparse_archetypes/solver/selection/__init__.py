"""Lambda and the density, when they are automatic."""
