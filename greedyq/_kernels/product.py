"""Product grids, without ever holding one whole.

After any step, the cubature is  I = sum over (i_1, ..., i_d) of w_1(i_1) ... w_d(i_d) f(x_i),
where w_k are the weights of axis k at its length then. A step changes those of one axis, by
that axis's own p- and p+.
"""

from .jit import Floats, Ints, Longs, kernel


@kernel
def slab_indices(steps: Longs, first: int, shape: Longs, digits: Longs, out: Ints) -> None:
    """Write, axis by axis, the indices of the points ``first, first + 1, ...``.

    Step s adds a point to the axis ``steps[s]``, and so a slab of points to the product,
    in row-major order. ``shape`` starts as ones, and ``digits`` is scratch.
    """
    dim, size, row = len(shape), 1, 0
    if first == 0:
        out[:, 0], row = 0, 1
    for axis in steps:
        slab = size // shape[axis]
        skipped = first + row - size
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
def fold_fibres(
    values: Floats, first: int, steps: Longs, shape: Longs, donors: Ints, masses: Floats,
    sums: Floats,
) -> None:  # fmt: skip
    """Add lines of a product, numbered from ``first``, to its cubature after every step.

    The recursive formula is linear, so it can be applied one axis at a time: along axis
    0 of a line for all steps at once, then across lines with each index's weight at each
    step. ``sums[k]`` gathers the first k + 1 axes, and ``sums[-1]`` ends as the answer.
    ``donors[k]`` and ``masses[k]`` hold the neighbours and p-, p+ of the points of axis k.
    """
    for line in range(len(values)):
        f = values[line]
        for column in range(f.shape[1]):
            total, carry, j = f[0, column], 0.0, 0
            sums[0, 0, column] = total
            for s in range(len(steps)):
                if steps[s] == 0:
                    j += 1
                    change = -carry  # Kahan's sum
                    for side in range(2):
                        donor = max(donors[0, j, side], 0)
                        change += masses[0, j, side] * (f[j, column] - f[donor, column])
                    carry, total = ((total + change) - total) - change, total + change
                sums[0, s + 1, column] = total
        rest = first + line
        for k in range(1, len(shape)):
            i, rest = rest % shape[k], rest // shape[k]
            weight, j = 1.0 if i == 0 else 0.0, 0
            for s in range(len(steps) + 1):
                if s and steps[s - 1] == k:
                    j += 1
                    for side in range(2):
                        weight += masses[k, j, side] * ((j == i) - (donors[k, j, side] == i))
                for column in range(f.shape[1]):
                    earlier = sums[k, s, column] if i else 0.0
                    sums[k, s, column] = earlier + weight * sums[k - 1, s, column]
            if i < shape[k] - 1:
                break
