"""The tuned numbers of the k-means search. Unless stated, more gives a lower error in more time."""

# Every row is compared with every point up to this many times 2^d points. Beyond, a k-d tree wins.
MOST_POINTS = 128

# The search for a good local minimum uses a subset of this many rows for each point, and of at
# least LEAST_ROWS. Each later subset is GROWTH times larger, until it is the whole data.
ROWS_PER_POINT, LEAST_ROWS, GROWTH = 128, 4096, 6
# The number of independent searches. It is halved for more than FEW points, whose local minima
# differ less.
STARTS, FEW = 4, 32
TRIALS = 4  # rows that compete to become each new point
EXCHANGED = 0.15  # the share of the points that the first exchange replaces
PATIENCE = 5  # exchanges that may fail before a search ends
# A search goes on with less patience on the second subset, whose noise is lower, if that has at
# most this many rows.
PATIENCE_AGAIN, SEARCH_AGAIN_UP_TO = 2, 1 << 15

# Lloyd's method stops once a step lowers the inertia by less than these shares of it: after points
# are added, after they are removed, and on a larger subset.
LOOSELY, ROUGHLY, CLOSELY = 3e-3, 3e-4, 1e-5
# A step goes beyond the mean by up to MOMENTUM times the mean's last move. That limit is multiplied
# by BRAKE whenever the inertia rises, so that the iteration ends as Lloyd's own does.
MOMENTUM, BRAKE = 0.9, 0.95
STEPS = 20_000  # the most steps of one run of Lloyd's method

# Work is counted in coordinates compared, and a row costs as much as this many more points.
ROW_OVERHEAD = 40
# The most exchanges, or passes of Hartigan's moves, is SEARCH_WORK over the work of measuring every
# row once, but within the limits ROUNDS.
SEARCH_WORK, ROUNDS = 1 << 29, (3, 40)
WORK_PER_CALL = 1 << 29  # more makes Ctrl-C slower
WORK_FOR_THREADS = 1 << 22  # a step with less work than this is not worth sharing
