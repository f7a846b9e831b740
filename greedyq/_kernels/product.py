"""The points and the recursive cubature of a product grid, without ever holding the grid whole.

Let axis k have the points x_k(i), with the weights w_k(i) at its present length. The cubature is

    I = sum over (i_1, ..., i_d) of  w_1(i_1) ... w_d(i_d) f(x_1(i_1), ..., x_d(i_d)).

A step adds a point x to one axis, between its neighbours a and b, whose cells give up the masses
p- and p+ to it. So (section 4.2 of the paper)

    I += p- (F(x) - F(a)) + p+ (F(x) - F(b)),

where F(y) is the cubature of f over the other axes, with this axis held at y.

Summing F afresh at each step would need every value of f to be kept. But I is linear in f, so the
grid is instead visited once, one *line* at a time: a line runs along axis 0, with the other indices
fixed. The update above gives the line's own cubature after every step. That is multiplied by the
weights that the line's other indices have after each step, and added to the total.
"""

from .jit import Floats, Ints, Longs, kernel


@kernel
def slab_indices(steps: Longs, first: int, shape: Longs, digits: Longs, out: Ints) -> None:
    """Write to ``out[k, j]`` the index on axis k of the product's point number ``first + j``.

    Step s adds a point to the axis ``steps[s]``, and so a slab of points to the product, which are
    numbered in row-major order. ``shape`` must start as ones, and is overwritten. ``digits`` is
    scratch for the indices of one point.
    """
    dim, size, row = len(shape), 1, 0
    if first == 0:
        out[:, 0], row = 0, 1
    for axis in steps:
        slab = size // shape[axis]
        skipped = first + row - size  # points of this slab before the next one to write
        if skipped < slab and row < out.shape[1]:
            count = min(slab - skipped, out.shape[1] - row)
            for k in range(dim - 1, -1, -1):
                digits[k] = shape[k] if k == axis else skipped % shape[k]
                skipped //= 1 if k == axis else shape[k]
            for j in range(row, row + count):
                carry = True
                for k in range(dim - 1, -1, -1):
                    out[k, j] = digits[k]
                    if carry and k != axis:
                        carry = digits[k] + 1 == shape[k]
                        digits[k] = 0 if carry else digits[k] + 1
            row += count
        size, shape[axis] = size + slab, shape[axis] + 1


@kernel
def accumulate_lines(
    values: Floats, first: int, steps: Longs, shape: Longs, donors: Ints, masses: Floats,
    sums: Floats,
) -> None:  # fmt: skip
    """Add the lines ``first, first + 1, ...`` of a product to its cubature after every step.

    ``values[line, i, column]`` is an integrand at point i of a line. Lines are numbered with the
    index on axis 1 varying fastest, and must come in that order. ``shape`` holds the final lengths
    of the axes. ``donors[k, j]`` holds the two neighbours of point j of axis k when it was added
    (negative for none), and ``masses[k, j]`` its p- and p+.

    ``sums[k, s, column]`` is the partial sum over axes 0 to k after s steps. Once it covers every
    index of axis k, it is passed on to ``sums[k + 1]``. After the last line ``sums[-1]`` is I.
    """
    for line in range(len(values)):
        f = values[line]
        for column in range(f.shape[1]):
            total, carry, j = f[0, column], 0.0, 0
            sums[0, 0, column] = total
            for s in range(len(steps)):
                if steps[s] == 0:
                    j += 1
                    change = -carry  # Kahan's compensated summation
                    for side in range(2):
                        donor = max(donors[0, j, side], 0)
                        change += masses[0, j, side] * (f[j, column] - f[donor, column])
                    carry, total = ((total + change) - total) - change, total + change
                sums[0, s + 1, column] = total
        rest = first + line
        for k in range(1, len(shape)):
            i, rest = rest % shape[k], rest // shape[k]
            weight, j = 1.0 if i == 0 else 0.0, 0  # w_k(i), as the steps go by
            for s in range(len(steps) + 1):
                if s and steps[s - 1] == k:
                    j += 1
                    for side in range(2):
                        weight += masses[k, j, side] * (int(j == i) - int(donors[k, j, side] == i))
                for column in range(f.shape[1]):
                    earlier = sums[k, s, column] if i else 0.0
                    sums[k, s, column] = earlier + weight * sums[k - 1, s, column]
            if i < shape[k] - 1:  # the sum over axis k is not yet complete
                break
