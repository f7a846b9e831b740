"""The sampled engine: greedy Lloyd and CLVQ, in any dimension."""
