"""What a result misses or invents, in plain words."""
