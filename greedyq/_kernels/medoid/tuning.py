"""The tuned numbers of the medoid engine."""

# These decide which rows are chosen.
TIE_TOLERANCE = 1e-12  # gains within this relative amount of the largest one tie with it
EXACT_ROWS = 100_000  # the most distinct rows that are all candidates; time is quadratic in rows
DRAWS = 32  # rows drawn at each step beyond that; more find rarer clusters, and cost in proportion
LLOYD_STEPS = 10  # taken from each drawn row; each costs a pass over the thinned data
LAST_STEPS = 3  # taken from the best candidate; each costs a pass over all the data
# The first points shape all later ones, so for this many every proposed row becomes a candidate.
EARLY_POINTS = 12
LEAST_THINNED, THINNED_PER_CELL = 1 << 14, 64  # rows in the thinned data; more give truer centres
NEAR_A_DRAW = 8  # rows that are proposed around the point where the LLOYD_STEPS end
NEAR_THE_BEST = 16  # rows that become candidates around the best one, and around its cell's centre
# Coordinates in a part of the data. Each part is summed alone, so this also sets the rounding.
PART = 1 << 19

# These change only the speed.
POINTS_PER_CALL = 64  # points that share each leaf while it is in the cache
PAIRS_PER_BATCH = 1 << 33  # points times coordinates of the data, between two reports of progress
SHORTLIST = 1024  # the highest bounds, which are kept apart so that a step need not scan them all
# A leaf is measured in double precision if the margin of its float32 copy would raise a bound by
# more than this share of the leaf's inertia, as happens beside a far outlier.
LOOSENESS = 1e-3
