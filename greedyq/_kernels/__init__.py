"""Compiled kernels: arrays and scalars in and out, no import from the layers above."""
