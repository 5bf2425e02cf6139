"""A result as one self-contained web page, or as one picture."""
