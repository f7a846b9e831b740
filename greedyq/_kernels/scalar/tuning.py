"""The tuned numbers of the scalar engine, each with what it trades."""

# Ties. A gap's key is its gain, or its inertia under the inertia rule. Keys within a relative TIE
# of the best one tie with it. TIE is far above the noise of a table, so few keys lie near the
# limit, and it is the largest share of its gain that a step gives up. In long sequences the
# rounding of the points shows in the keys, and the tolerance grows up to WIDEST_TIE.
TIE, WIDEST_TIE = 9e-10, 5e-8
ROUNDING_PER_WIDTH = 2e-15  # the error of a gap's width over the size of its ends: ten roundings
TIE_IN_GAP = 1e-11  # the relative tie tolerance for the gains of two points in one gap
LEAST_GAIN = 1e-305  # below it a gain has lost its digits, and the gap is never split

# Batches. A longer batch spreads the cost of scanning all keys; a shorter one computes fewer
# points beyond the size asked for. A wide gap of a large data set is costly to search, so a law of
# atoms begins with a shorter batch.
FIRST_BATCH, FIRST_BATCH_OF_ATOMS = 66, 8  # the size at which the first batch ends
# A batch adds 4/5 of the present size, but at most SHORT_BATCH points, and in any case at least
# 1 / LEAST_GROWTH of that size.
SHORT_BATCH, LEAST_GROWTH = 6000, 8
# A batch's least key is estimated from a sample of about this many keys, in a long and in a short
# sequence. The estimate is lowered by SAMPLE_MARGIN standard errors: a low one sorts more gaps
# than are needed, and a high one ends the batch early.
KEYS_SAMPLED, FEW_KEYS_SAMPLED = 2048, 512
SAMPLE_MARGIN = 2.5
LEAST_FOR_LANES = 16  # gaps in a batch from which narrow_gaps.py repays its set-up
LEAST_FOR_PREFETCH = 100_000  # points from which the arrays outgrow the cache, and prefetching pays
# The gaps in a batch, and the atoms in the law, from which threads repay waking them.
LEAST_FOR_THREADS, LEAST_ATOMS_FOR_THREADS = 64, 300_000
SEARCHES_PER_CALL = 1 << 15  # gaps searched between returns to Python, which alone sees Ctrl-C
INSERTIONS_PER_SEARCH = 8  # so many insertions count as one search
COST_OF_GENERAL_ORDER = 8  # a search for r != 2 counts as this many searches for r = 2

# The general search for a gap's best point.
STACK_SIZE = 500  # numbers of scratch for waiting intervals; FINEST_INTERVAL keeps them far fewer
FINEST_INTERVAL = 1e-13  # an interval below this share of the gap's width is not halved
ONE_PEAK_INTERVAL = 16.0  # a smooth stretch of 1/16 of the gap is taken to hold one maximum at most
EXCLUSION_MARGIN = 0.01  # a share added to an interval, lest rounding rule its fixed point out
ROOT_TOLERANCE = 1e-12  # the last secant step over the bracket; the error after it is far smaller
SNAP_TO_ATOM = 1e-10  # a fixed point within this share of the interval from an atom is that atom
FLAT_RATIO = 1.9  # Lloyd's map contracts if the density varies less than twofold on the gap
MOST_PIECES_SCANNED = 64  # to test for FLAT_RATIO; with more pieces, bisection is cheaper
# In an unbounded gap with a log-concave density, the best point is within this many times the L^r
# distance of the gap's mass from its finite end.
END_GAP_REACH = 3.0
# Lloyd steps stop shortening a sweep over atoms once it has this few atoms left, or once a step
# leaves more than this share of them.
SHORT_SWEEP, LEAST_SHRINK = 48, 0.9

# The branch and bound for r < 1.
MOST_WAITING = 96  # intervals on the stack, beyond which none is halved; each takes five numbers
PROBE_MARGIN = 1e-9  # relative; a cut point must beat a gap's best peak by more than this noise
TIE_IN_CELL = 1e-13  # the relative tie tolerance for the inertias of a cell about two points
MEDIAN_SEEDS = 32  # edges tried before a cell is searched; a good start lets the search drop more
MEDIAN_HALVINGS = 4  # after so many halvings of a panel, a cell's inertia has one minimum at most

# Narrow gaps. Beyond these limits the series lose digits, and the general search takes over.
MOST_VARIATION = 0.25  # the density's variation over the gap, relative to its middle value
MOST_OFFSET = 0.03  # the best point's distance from the middle, in half-widths, for r up to 4
MOST_NEWTON_STEP = 1e-7  # in half-widths; the error after the step is about its square
