"""The tuned numbers of the sampled engine, each with what it trades.

Sample sizes are not here but in ``_sampled/sampling.py``: stored files rely on those.
"""

HIGH_DIMENSION = 7  # from here the tree prunes little, and precise centroids gain little

# Refining a candidate. More steps or passes give a better point, at the cost of time.
LLOYD_STEPS = 12  # on one neighbourhood
OVER_RELAXATION = 1.7  # lengthens Lloyd's steps, which crawl; from 2 on they would not settle
PASSES_ON_LINE, PASSES, PASSES_IF_HIGH = 60, 4, 2  # neighbourhoods gathered for one candidate
PROGRESS_ON_LINE, PROGRESS = 1.000001, 1.001  # the rise in gain that is worth another step
# A neighbourhood lets its candidate move by min(MOST_FREEDOM, FREEDOM_BY_DIM / d) radii.
# A larger one costs like its volume, a smaller one has to be gathered more often.
MOST_FREEDOM, FREEDOM_BY_DIM = 0.5, 1.5
OVERSTEP = 1.5  # how far beyond that a move is still trusted without a new pass

# CLVQ. More draws and smaller steps give less noise, but a slower approach.
LEAST_DRAWS, DRAWS_PER_SAMPLE, MOST_DRAWS = 512, 2, 40_000
RATE_SCALE, RATE_DELAY = 0.7, 8.0  # the delay keeps the first steps short
RATE_PERIOD = 8  # captures between updates of the rate, which cost a call to pow

# Proposing candidates. Each one more may find a better hole, and must be refined.
CORNERS, CORNERS_IF_HIGH = 3, 1  # of each new cell
EARLY_DRAWS = 24  # further random ones while there are few points, when each choice counts
DRAWS_PER_CELL = 4  # when there is no candidate at all
FIRST_RADIUS = 0.7  # a new cell's radius, as a share of the distance to the nearest point
# In many dimensions a cell's mass lies in a shell, so a candidate starts nearer to the old
# point than its sample does, by the share (d - HOLLOW_FROM) / (d + HOLLOW_DELAY).
HOLLOW_FROM, HOLLOW_DELAY = 3.0, 12.0

# Placing points. Looser limits refine less often, and may place a slightly worse point.
POINTS_PER_NEW_POINT = 48  # a round adds up to 2% more points
RANKED_PER_POINT, RANKED_EXTRA = 6, 16  # the candidates that it looks at
MOST_SLACK, SIZE_PER_SLACK = 0.05, 2000.0  # by which a rival may be better, and yet wait a round
FILLED_HOLE = 0.4  # the share of its clearance below which a candidate is dropped unseen
LOSS_BY_DIM_SQUARED, LEAST_KEPT = 0.002, 0.8  # the gain that it may lose, and still be placed
HOPELESS = 0.3  # the share of its gain below which it is dropped, not refined again
RECOVERY = 1.5  # the most by which refining is expected to raise a gain that has fallen

# Work is counted in samples scanned.
COST_OF_COPY = 16  # a sample that is gathered, and then stepped over
LEAST_WORK_FOR_THREADS = 20_000  # waking a thread is not free
MOST_THREADS = 8  # each needs room for a copy of the sample
# Between returns to Python, which alone hears Ctrl-C:
REFINING_PER_CALL, PLACING_PER_CALL, RECORDING_PER_CALL = 1 << 26, 1 << 27, 1 << 24
