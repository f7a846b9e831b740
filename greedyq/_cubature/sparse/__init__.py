"""The dimension-adaptive sparse grid of `integrate`, and the check of its result.

    nested_rules.py         the nested one-dimensional rules of a law, on greedy points
    least_squares.py        weights of high accuracy for those rules
    plan.py                 the rules of all the axes, packed for the kernels
    sparse_grid.py          the grid: its refinement, its own error estimate and its interpolant
    column_sums.py          the few sums of f's columns that are interpolated
    interpolant_check.py    the comparison of the interpolant with f between the nodes

Indices and the active set are defined in `_kernels/cubature/index_set.py`, and probes in
`_kernels/cubature/error_estimate.py`.
"""
