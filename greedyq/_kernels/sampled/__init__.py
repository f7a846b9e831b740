"""The kernels of the sampled engine, which fits a greedy sequence to a weighted sample.

Begin with kd_tree.py, which holds the sample and sets the notation. Then read nearest_neighbours.py
(the samples that a new point takes), lloyd.py and clvq.py (how a candidate point is improved),
greedy_choice.py (which candidate becomes the next point) and transfers.py (weights and errors).
"""
