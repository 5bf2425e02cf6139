"""Other libraries' objects as a `Cube` or a mask."""
