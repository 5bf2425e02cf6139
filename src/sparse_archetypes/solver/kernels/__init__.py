"""The rows, their projections and the sweep over them, compiled."""
