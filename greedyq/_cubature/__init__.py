"""`integrate`: the expectation E f(X) to a tolerance, by several adaptive rules that compete.

The law is written through independent scalar coordinates. Rules are started one after another and
share one budget of evaluations, until the error of one of them is within the tolerance. f may
return several values at a point; each is called a *column*.

The driver:
    integrate.py        the public function, which splits a mixture into its parts
    estimate.py         its result
    adaptive.py         which rules are tried, and in which order
    budget.py           which rule gets the next evaluations
    rule.py             the base class of the rules
    integrand.py        f with its tolerance, its budget and its remembered values
    probit.py           a scalar law as a function of a standard normal variable

The rules:
    atoms.py            a sum over the atoms of discrete laws
    panel_rule.py       adaptive panels in one dimension, each integrated by clenshaw_curtis.py
    sparse/             a dimension-adaptive sparse grid, and the check of its interpolant
    sobol/              scrambled Sobol' points, which also serve for that check

Errors that no rule can see:
    cut_tails.py        the tail that the table of a discrete law leaves out
    divergence.py       an integral that does not exist

The compiled loops of the sparse grid, and the tuned numbers, are in `_kernels/cubature/`.
"""
