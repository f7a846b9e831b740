"""The k rows that are nearest to each of some points. Ties go to the earlier in the tree.

A leaf or row is ruled out in float32 if it lies beyond the k-th nearest row so far, even allowing
for rounding (see ``nearest/squared_distances.py``). The others are measured exactly.
"""

from ..jit import Fields, Floats, Longs, inline, kernel, raw, wide
from ..nearest.squared_distances import LEAF, Singles, copy32_squares, inflation, square32
from ..sampled.kd_tree import (
    FAN,
    SampleTree,
    copy32_row,
    first_sample,
    margin_of,
    raw_tree,
    square_to,
    to_frame,
)
from ..sampled.nearest_neighbours import squares_to_boxes
from ..simd import bits, lowest_bit


@inline
def _insert(rows: Longs, squares: Floats, k: int, row: int, square: float) -> None:
    """Put a row in its place in a sorted list of k, whose last entry drops out."""
    place = k - 1
    while place and squares[place - 1] > square:
        rows[place], squares[place] = rows[place - 1], squares[place - 1]
        place -= 1
    rows[place], squares[place] = row, square


@kernel
def find_nearest_rows(
    fields: Fields, points: Floats, count: int, local: Singles, rows: Longs, squares: Floats
) -> None:
    """Write each point's nearest rows, among the first ``count`` of a tree, with squared distances.

    ``fields`` are those of a `SampleTree`. ``rows`` and ``squares`` have k entries for each point,
    and ``squares`` must start infinite. ``local`` is work space for one point.
    """
    tree, k, x32 = raw_tree(SampleTree(*fields)), rows.shape[1], raw(local)
    stop = tree.leaves + (count + LEAF - 1) // LEAF
    for parent in range(tree.leaves // FAN, (stop - 1) // FAN + 1):
        for i in range(len(points)):
            x, found, least = raw(points[i]), raw(rows[i]), raw(squares[i])
            to_frame(tree, parent, x, wide(0), x32, wide(0))
            limit = square32(inflation(tree.dim) * least[k - 1] + margin_of(tree, parent))
            leaves = bits(squares_to_boxes(tree, parent, x32, wide(0), tree.p) <= limit)
            for leaf in range(max(parent * FAN, tree.leaves), min((parent + 1) * FAN, stop)):
                if not leaves >> leaf % FAN & 1:
                    continue
                start = copy32_row(tree, leaf, wide(0))
                rough = copy32_squares(tree.copy32, start, x32, wide(0), tree.dim, tree.p, False)
                near = bits(rough <= limit)
                while near:
                    row, near = first_sample(tree, leaf) + lowest_bit(near), near & near - 1
                    square = square_to(tree, row, x)
                    if row < count and square < least[k - 1]:
                        _insert(found, least, k, row, square)
