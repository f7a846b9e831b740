"""The kernels of the scalar engine.

Begin with linked_points.py and gap.py, then read insertion.py, weights.py and best_point.py.
"""
