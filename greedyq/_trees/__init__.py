"""Quantization trees: conditional expectations between the grids of successive dates."""
