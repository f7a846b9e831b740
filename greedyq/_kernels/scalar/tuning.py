"""The tuned numbers of the exact engine, each with what it trades."""

# Ties. Keys within TIE of the best one tie with it. That is far above the noise of a table, so
# few keys lie near the limit, and is the most gain that a step gives up. Long sequences need
# more, up to WIDEST_TIE: ROUNDING_PER_WIDTH is some ten roundings of the points.
TIE, WIDEST_TIE, ROUNDING_PER_WIDTH = 9e-10, 5e-8, 2e-15
TIE_IN_GAP = 1e-11  # the same for two points of one gap
LEAST_GAIN = 1e-305  # below it a gain has lost its digits, and the gap is never split

# Bands. A longer band spreads the cost of scanning all keys; a shorter one computes fewer
# points beyond the size asked for. A wide gap of a large data set is costly, so atoms begin
# with a shorter one.
FIRST_BAND, FIRST_BAND_OF_ATOMS = 66, 8
SHORT_BAND, LEAST_GROWTH = 6000, 8  # bands grow by 4/5 up to this length, then by an eighth
KEYS_SAMPLED, FEW_KEYS_SAMPLED = 2048, 512  # to guess a band's least key, on long and short lines
SAMPLE_MARGIN = 2.5  # standard errors: a low guess sorts more, a high one ends the band early
MOST_UNREFLECTED = 16_000  # points of a symmetric law's left half, which still fit in the cache
LEAST_FOR_LANES = 16  # gaps from which rating in vector lanes repays its set-up
LEAST_FOR_PREFETCH = 100_000  # points, which no longer fit in the cache
LEAST_FOR_THREADS, LEAST_ATOMS_FOR_THREADS = 64, 300_000  # and likewise waking threads
SEARCHES_PER_CALL = 1 << 15  # between returns to Python, which alone hears Ctrl-C
COST_OF_GENERAL_ORDER = 8  # a search for r != 2, in searches for r = 2

# The general search.
STACK_DEPTH = 200  # pairs of numbers; halving ends at FINEST_INTERVAL long before
FINEST_INTERVAL = 1e-13  # of the gap's width
ONE_PEAK_INTERVAL = 16.0  # a smooth stretch of 1/16 of the gap is taken to hold one maximum at most
EXCLUSION_MARGIN = 0.01  # widens an interval, so that rounding never rules its fixed point out
ROOT_TOLERANCE = 1e-12  # of the bracket; secants converge so fast that the rest comes free
SNAP_TO_ATOM = 1e-10  # of the interval: a fixed point this near an atom is the atom
FLAT_RATIO = 1.9  # Lloyd's map contracts if the density varies less than twofold on the gap
MOST_PIECES_SCANNED = 64  # to find that out; beyond, bisection is cheaper
END_GAP_REACH = 3.0  # in L^r distances of its mass: the best point of a log-concave tail is nearer
SHORT_SWEEP, LEAST_SHRINK = 48, 0.9  # atoms, and their ratio, at which Lloyd steps stop paying

# Narrow gaps. Beyond these limits the series lose digits, and the general search takes over.
MOST_WOBBLE = 0.25  # the density's variation over the gap, relative to its middle value
MOST_OFFSET = 0.03  # the best point's distance from the middle, in half-widths, for r up to 4
MOST_NEWTON_STEP = 1e-7  # the error after it is about its square
