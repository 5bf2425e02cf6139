"""Running a function over a cube's blocks, on threads or on a cluster."""
