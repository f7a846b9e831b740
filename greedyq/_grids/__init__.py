"""`Grid`, and the base classes `Cells` and `Sequence`. Nothing here imports an engine."""
