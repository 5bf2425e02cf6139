"""Formats that hold named arrays, among which the cube has to be found."""
