"""Kernels for the best partition of sorted atoms into n cells, which is their optimal grid.

*Cut* i lies just before atom i, so the cell between the cuts i < j holds the atoms i, ..., j - 1.
"""
