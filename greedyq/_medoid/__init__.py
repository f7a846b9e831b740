"""The Python side of the medoid engine, whose points are rows of the data.

Begin with sequence.py. Like the sampled engine, whose k-d tree and transfers it uses, it works on
the transformed rows, divided by a *unit*: a power of two near their spread. A row has a *position*
in the data as the user passed it, and a *place* in the tree.
"""
