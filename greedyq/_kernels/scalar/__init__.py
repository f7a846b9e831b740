"""The exact engine. Begin with line.py, then insertion.py, weights.py and best_point.py."""
