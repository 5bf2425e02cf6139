"""What is done to each spectrum beyond a gain and an offset. None of it reads a neighbour."""
