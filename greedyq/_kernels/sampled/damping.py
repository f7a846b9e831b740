"""The two factors that shorten Lloyd's step, for kernels and for NumPy alike.

Lloyd's step divides the gradient of a cell's inertia by r times the sum of w_j |s_j - x|^(r-2).
That is Newton's step for r = 2 in the Euclidean norm. For r > 2 or p < 2 the inertia curves more,
and the step would overshoot. It is therefore multiplied by `damping` / `norm_curvature`.
"""

from ..jit import inline


def damping(r: float, dim: int) -> float:
    """Return the factor that makes Lloyd's step Newton's, for r > 2 and a round cell; else 1.

    The Hessian of |z|^r / r is |z|^(r-2) (I + (r - 2) e e'), where e = z / |z|. If the directions e
    spread evenly over ``dim`` dimensions, the bracket averages to (dim + r - 2) / dim. Its largest
    eigenvalue is r - 1, so ``dim=1`` allows for a cell of any shape.
    """
    return dim / (dim + r - 2.0) if r > 2.0 else 1.0


def norm_curvature(dim: int, p: float) -> float:
    """Return the largest ratio of |z|_p^2 to |z|_2^2, which is 1 for p >= 2.

    It serves as an estimate of the second derivative of |z|_p^2 / 2.
    """
    return max(dim ** (2.0 / p - 1.0), 1.0)


compiled_damping, compiled_norm_curvature = inline(damping), inline(norm_curvature)
