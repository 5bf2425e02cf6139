"""The scenes, peers and scores of `benchmarks/accuracy.py`."""
