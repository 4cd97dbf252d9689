"""Stage kinds and their compiled kernels."""
