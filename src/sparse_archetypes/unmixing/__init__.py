"""`unmix` and its steps: what images need on top of the solver."""
