"""The values that the options with a fixed set of choices can take.

This module imports nothing, so that the command's parser can use it before NumPy is loaded.
"""

RULES = ("gain", "inertia")
METHODS = ("auto", "exact", "lloyd", "clvq", "medoid")
KINDS = ("greedy", "product", "box-muller", "optimal")
TRANSFORMS = ("standardize", "whiten")
