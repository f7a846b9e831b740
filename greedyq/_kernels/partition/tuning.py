"""The tuned numbers of the search for the best partition. None of them decides its result."""

BLOCK = 32  # atoms in a block of `Runs`: more saves memory, and slows the cells within one block
# The cells that one call of a kernel may measure, so that Ctrl-C is heard: for r = 1 and r = 2, and
# for other orders.
QUICK_CELLS_PER_CALL, SLOW_CELLS_PER_CALL = 1 << 20, 1 << 11

FIRST_CUTS = 16  # cuts for each cell in the first, rough problem
# Bounds begin to rule cuts out once about this many times n^2 cuts are tried. If the atoms are
# not WORTH_PRUNING times as many as the cuts, it is quicker to try them all.
PRUNING_CUTS, WORTH_PRUNING = 4, 8
REHEARSAL = 12  # the penalty for all cuts is first sought on one cut in this many
