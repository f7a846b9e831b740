"""Bytes to metadata and arrays, and back. Nothing here knows a law, a grid or a sequence."""
