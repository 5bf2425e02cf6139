"""Movies: sparse images and their time courses."""
