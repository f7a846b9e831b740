"""The kernels of sparse grids and of a basket's conditional price, and `integrate`'s tuning."""
