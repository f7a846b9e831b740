"""Scrambled Sobol' points with importance sampling, for integrands too rough for a grid.

proposals.py        the normal laws from which probits are drawn
net.py              the Sobol' points of one proposal, their mean and its error
check_points.py     the first points of all the nets, pooled; they also check a sparse grid
sobol_rule.py       the rule, which fits new proposals and extends the best net
"""
