"""Turn a scalar law into a table: sorted atoms and panels of polynomial density.

A table is built for an order r. It may omit tails that hold less than a share of the r-th moment,
which is called the *floor*.

    source.py              the functions that describe a continuous law
    density.py             the driver for a continuous law, which uses the next four
    extent.py              find the mass and the ends of the tails
    panel_fit.py           fit the density on adaptive panels
    cdf.py                 fit the cdf instead, if the density is unknown or misses mass
    underflow.py           rescale a density that is tiny everywhere
    lattice.py             laws on the integers
    standard_normal.py     N(0, 1), with the same bits on every processor
    tables.py              assemble a table, bound its error, and integrate it
    symmetry.py            tell whether a table is symmetric
    low_order_medians.py   L^r-medians for r < 1
"""
