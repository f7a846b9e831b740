"""The values that options take. The command's parser needs them before anything is imported."""

RULES = ("gain", "inertia")
METHODS = ("auto", "exact", "lloyd", "clvq")
KINDS = ("greedy", "product", "box-muller")
TRANSFORMS = ("standardize", "whiten")
