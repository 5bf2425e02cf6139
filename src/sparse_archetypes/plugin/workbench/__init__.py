"""What the dock knows and does, apart from its controls."""
