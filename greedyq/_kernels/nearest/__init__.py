"""Distances, and the nearest of many points: what `quantize` and the sampled engine share."""
