"""Kernels of quantization trees: banded transitions, interpolation, and the exercise decision."""
