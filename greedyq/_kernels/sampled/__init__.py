"""The sampled engine. Begin with tree.py, then nearest_neighbours.py, lloyd.py and clvq.py."""
