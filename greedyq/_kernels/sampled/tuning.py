"""The tuned numbers of the sampled engine, each with what it trades.

Sample sizes are not here but in ``_sampled/sampling.py``: stored files rely on those.
"""

from typing import NamedTuple

HIGH_DIMENSION = 7  # from this dimension the tree prunes little, and precise centroids gain little


class Effort(NamedTuple):
    """How hard the engine looks for a point. More effort gives a better point, and takes longer."""

    corners: int  # candidates proposed in each new cell
    # After n points, 1 + early // (n + 1) more are proposed at random for each new point, since
    # every choice counts while the points are few. On data, ``early`` is multiplied by the stake.
    early: int
    passes: int  # the most neighbourhoods that are gathered to refine one candidate
    progress: float  # the factor by which the gain must rise to earn another step or pass
    # The trust radius is min(trust_share, TRUST_BY_DIM / d) times the radius of the cell. A large
    # neighbourhood costs in proportion to its volume; a small one must be gathered more often.
    trust_share: float
    regather_at: float  # a move of this many trust radii calls for another pass
    # A candidate is dropped unmeasured once its anchor's D^2 is below this share of its clearance.
    # On data the rest of its cell may be another cluster, which would be left with no candidate.
    crowded_below: float = 0.4
    retries: int = 0  # the most new starts for a candidate that captures only one row
    setback: float = 0.0  # a candidate starts this share of the way from its sample to its owner
    least_share: float = 1.0  # a candidate is placed only if it still has this share of its gain


# For d = 1, for 1 < d < HIGH_DIMENSION, and for higher d.
ON_LINE, THOROUGH = Effort(2, 24, 60, 1.000001, 0.5, 1.5), Effort(3, 240, 4, 1.001, 0.5, 1.5)
IF_HIGH = Effort(1, 24, 2, 1.001, 0.5, 1.5)
# QUICK replaces THOROUGH from QUICK_FROM points on, where the last part of a gain is only sampling
# noise.
QUICK, QUICK_FROM = Effort(2, 0, 2, 1.001, 0.35, 2.5), 1024
# For data, with 1 < d < HIGH_DIMENSION and with higher d. Its cells can drift far, from one cluster
# across several, which takes many passes.
ON_DATA = Effort(3, 1000, 8, 1.001, 0.5, 1.5, crowded_below=0.0)
ON_HIGH_DATA = ON_DATA._replace(corners=0, progress=1.002, retries=3)
# These replace ``progress`` and ``trust_share`` for d > 2 in norms other than p = 1, 2 and inf,
# whose powers make each step several times dearer.
PROGRESS_WITH_POWERS, TRUST_WITH_POWERS = 1.005, 0.2
TRUST_BY_DIM = 1.5
RETRY_MUST_GAIN = 2.0  # times the gain of a single row; with less, it spans clusters to no purpose
LLOYD_STEPS = 12  # the most that are computed on one neighbourhood
OVER_RELAXATION = 1.7  # lengthens Lloyd's steps, which converge slowly; 2 or more would not settle

# CLVQ; see clvq.py for the formula. More draws and smaller steps give less noise, but take longer.
LEAST_DRAWS, DRAWS_PER_SAMPLE, MOST_DRAWS = 512, 2, 40_000
STEP_SCALE, STEP_DELAY = 0.7, 8.0  # the delay makes the first steps short
STEP_PERIOD = 8  # wins between updates of the step size, each of which costs a call to pow

# Proposing candidates. Each further one may find a better local maximum, but must be refined.
MOST_DRAWS_PER_POINT = 13  # the most random proposals for each new point
DRAWS_PER_CELL, FIRST_DRAWS = 4, 24  # with n points and no candidate, 4 n + 24 are proposed
FIRST_RADIUS = 0.7  # the first guess at a cell's radius, as a share of its sample's distance D
# In many dimensions a smooth law's cell has its mass in a shell around its point. So the setback is
# (d - SHELL_FROM) / (d + SHELL_DELAY). On data it is 0, or no candidate would start in a cluster.
SHELL_FROM, SHELL_DELAY = 3.0, 12.0

# Proposing candidates on data; see ``_sampled/effort.py``. All counts are for each new point.
MOST_AIMED, TRIES_PER_AIMED = 8, 4  # the most aimed proposals, and the draws made to find each
LEAST_CELL_INERTIA = 0.5  # none is aimed at a cell whose inertia is below this times the best gain
# With n points and N rows, there are as many blind proposals as the largest of BLIND_EARLY / n,
# BLIND_BY_ROWS / N and BLIND_BY_CELL min(d, BLIND_UP_TO_DIM) n / N, but at most MOST_BLIND.
BLIND_EARLY, BLIND_BY_ROWS, BLIND_BY_CELL, BLIND_UP_TO_DIM, MOST_BLIND = 100, 1 << 15, 4, 16, 32
LEADERS = 1024  # the number of best candidates that are searched for duplicates and for claims

# On data, a candidate's handicap is its relative tightness to the power HANDICAP_POWER. A step
# gives up at most the share min(n / SIZE_PER_SHORTFALL, SHORTFALL_BY_DIM d, MOST_SHORTFALL) of the
# best gain. More gives lower errors on clusters in the long run, and higher ones at first.
HANDICAP_POWER = 0.3
SIZE_PER_SHORTFALL, SHORTFALL_BY_DIM, MOST_SHORTFALL = 60.0, 0.04, 0.2

# Placing points. Looser limits refine less often, and may place a slightly worse point.
POINTS_PER_NEW_POINT = 48  # after n points, a round places at most 1 + n // 48 more
RANKED_PER_POINT, RANKED_EXTRA = 6, 16  # a round that may place k points ranks 6 k + 16 candidates
# After n points, a rival may be better by the share min(n / SIZE_PER_LEAD, MOST_LEAD) and yet wait.
MOST_LEAD, SIZE_PER_LEAD = 0.05, 2000.0
# `Effort.least_share` is max(1 - LOSS_BY_DIM_SQUARED d^2, LEAST_GAIN_SHARE). A candidate with less
# of its stored gain is refined again, and one with the share HOPELESS or less is dropped.
LOSS_BY_DIM_SQUARED, LEAST_GAIN_SHARE = 0.002, 0.8
HOPELESS = 0.3
RECOVERY = 1.5  # the largest factor by which refining is expected to raise a gain that has fallen

# Searching in groups. A larger group fetches each leaf less often, but some of its queries may
# never be used, and the later ones find hits that the earlier ones will have captured.
QUERIES_PER_POINT = 2  # in `place`: candidates in a group, for each point still to be placed
EARLY_POINTS_PER_QUERY = 4  # in `record_transfers`: after n points, a group has at most 1 + n // 4

# Building the tree. Finer choices give tighter boxes, and take longer.
SHAPE_PAIRS = 32  # pairs of rows from which the widths of a run are estimated
MOST_HALVINGS = 5  # one sort cuts a run into at most 2^5 slabs
BUCKETS = 1024  # the most in one sort
STRAYS_PER_SLAB = 16  # a bucket that straddles a cut is left unsorted up to 1/16 of a slab

# Work is counted in leaves scanned, each of which costs about as much as a sample measured exactly.
COST_OF_GATHERING = 4  # the work to copy one sample to a neighbourhood and run the steps on it
LEAST_WORK_FOR_THREADS = 20_000  # less does not repay the waking of threads
MOST_THREADS = 8  # each needs room for a neighbourhood as large as the sample
# The work, times the dimension, after which a kernel returns to Python, which alone hears Ctrl-C.
REFINING_PER_CALL, PLACING_PER_CALL, RECORDING_PER_CALL = 1 << 25, 1 << 25, 1 << 25
