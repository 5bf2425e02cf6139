"""The parts of the dock that the user sees."""
