"""What the plots share."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes


def axes_for(ax: Axes | None, projection: str = "rectilinear") -> Any:
    """The given axes, checked, or those of a new figure."""
    if ax is None:
        return plt.figure(layout="constrained").add_subplot(projection=projection)
    if getattr(ax, "name", None) != projection:
        raise ValueError(f"ax={ax!r} does not fit: give axes with projection={projection!r}.")
    return ax
