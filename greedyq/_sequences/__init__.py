"""Sequences and grids: the objects that users hold."""
