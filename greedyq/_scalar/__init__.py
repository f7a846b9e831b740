"""The exact engine, for scalar laws that can be integrated."""
