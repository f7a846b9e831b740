"""The Python side of the sampled engine: greedy Lloyd and greedy CLVQ, in any dimension.

Begin with sequence.py. The engine works on *images*: points after the distance's transform, if it
has one. It divides them by a *unit*, a power of two near their spread, so that no power overflows.
"""
