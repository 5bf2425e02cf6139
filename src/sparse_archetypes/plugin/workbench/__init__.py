"""The panels of the Unmix widget, and the state that they share."""
