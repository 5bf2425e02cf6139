"""Where a descent begins, and the race between the starts."""
