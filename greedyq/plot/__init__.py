"""Pictures of sequences, grids and exercise policies. They need the ``plot`` extra.

Each function draws on the matplotlib axes that it is given, or on new ones, and returns them.
"""

from .._support.checks import missing_extra as _missing_extra

try:
    import matplotlib.axes as _  # noqa: F401
except ImportError:
    raise _missing_extra("plotting", "plot") from None

from ._exercise_region import exercise
from ._grid_pictures import cells, cloud, errors, weights
from ._grid_pictures import figure_of as figure_of  # for the command, and not public

__all__ = ["cells", "cloud", "errors", "exercise", "weights"]
