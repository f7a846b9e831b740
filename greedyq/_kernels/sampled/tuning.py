"""The tuned numbers of the sampled engine, each with what it trades.

Sample sizes are not here but in ``_sampled/sampling.py``: stored files rely on those.
"""

from typing import NamedTuple

HIGH_DIMENSION = 7  # from here the tree prunes little, and precise centroids gain little


class Effort(NamedTuple):
    """How hard a point is looked for. More gives a better point, at the cost of time."""

    corners: int  # candidates proposed in each new cell
    early: int  # and at random, over the number of points: while those are few, each choice counts
    passes: int  # neighbourhoods gathered for one candidate
    progress: float  # the rise in gain that is worth another step or pass
    # A neighbourhood lets its candidate move by min(freedom, FREEDOM_BY_DIM / d) radii.
    # A larger one costs like its volume, a smaller one has to be gathered more often.
    freedom: float
    overstep: float  # how far beyond that a move is still trusted without a new pass


ON_LINE, THOROUGH = Effort(2, 24, 60, 1.000001, 0.5, 1.5), Effort(3, 240, 4, 1.001, 0.5, 1.5)
IF_HIGH = Effort(1, 24, 2, 1.001, 0.5, 1.5)
# Among many points, the last of a gain is only the noise of a sample. On data it is real.
BRISK, BRISK_FROM = Effort(2, 0, 2, 1.001, 0.35, 2.5), 1024
# Fractional powers make each step several times dearer, so fewer are taken.
PROGRESS_WITH_POWERS, FREEDOM_WITH_POWERS = 1.005, 0.2
FREEDOM_BY_DIM = 1.5
LLOYD_STEPS = 12  # on one neighbourhood
OVER_RELAXATION = 1.7  # lengthens Lloyd's steps, which crawl; from 2 on they would not settle

# CLVQ. More draws and smaller steps give less noise, but a slower approach.
LEAST_DRAWS, DRAWS_PER_SAMPLE, MOST_DRAWS = 512, 2, 40_000
RATE_SCALE, RATE_DELAY = 0.7, 8.0  # the delay keeps the first steps short
RATE_PERIOD = 8  # captures between updates of the rate, which cost a call to pow

# Proposing candidates. Each one more may find a better hole, and must be refined.
MOST_DRAWS_PER_POINT = 13  # at random
DRAWS_PER_CELL, FIRST_DRAWS = 4, 24  # when there is no candidate at all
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

# Searching by batches shares the fetching of leaves, but may search in vain or too widely.
SLOTS_PER_POINT = 2  # candidates searched at once for each point that is still to be placed
EARLY_POINTS_PER_SLOT = 4  # points that are measured together must be few beside all earlier ones

# Building the tree. Finer choices give tighter boxes, and take longer.
SHAPE_PAIRS = 32  # of rows, from which a run's shape is judged
MOST_HALVINGS = 5  # in one cut
BUCKETS, STRAYS_PER_SLAB = 1024, 16  # a bucket on a cut may hold a sixteenth of a slab

# Work is counted in leaves scanned, each of which costs about as much as a sample measured exactly.
COST_OF_COPY = 4  # a sample that is gathered, and then stepped over
LEAST_WORK_FOR_THREADS = 20_000  # waking a thread is not free
MOST_THREADS = 8  # each needs room for a copy of the sample
# Between returns to Python, which alone hears Ctrl-C:
REFINING_PER_CALL, PLACING_PER_CALL, RECORDING_PER_CALL = 1 << 25, 1 << 25, 1 << 25
