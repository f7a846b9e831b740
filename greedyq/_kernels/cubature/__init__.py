"""Sparse grids, and the conditional price of a basket."""
