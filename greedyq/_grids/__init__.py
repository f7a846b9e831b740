"""`Grid`, `Cells` and the contract of a `Sequence`. Nothing here knows an engine."""
