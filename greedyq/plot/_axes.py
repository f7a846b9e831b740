"""The axes that a picture is drawn on."""

from typing import Any

from matplotlib.axes import Axes


def axes_or_new(ax: Axes | None, projection: str | None = None) -> Any:
    """Return ``ax``, or if it is None the axes of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot(projection=projection)
