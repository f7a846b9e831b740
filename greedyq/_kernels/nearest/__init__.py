"""Distances and the nearest-point search, which `Grid.quantize` and the sampled engine share."""
