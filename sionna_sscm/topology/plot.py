"""The picture behind `NYUSSCM.show_topology`."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial.transform import Rotation

Devices = tuple[np.ndarray, np.ndarray]  # places in m and orientations in rad, each [count, 3]

_ARROW = 0.08  # of the plot's box


def plot_topology(
    bs: Devices, ut: Devices, indoor: np.ndarray | None, los: np.ndarray | None
) -> None:
    """Each device is numbered, and has its x, y and z axes in red, green and blue."""
    ax = plt.figure(layout="constrained").add_subplot(projection="3d")
    inside = np.zeros(len(ut[0]), bool) if indoor is None else indoor
    groups = [("BS", bs[0], "k^"), ("UT indoor", ut[0][inside], "bs")]
    if los is None:
        groups.append(("UT", ut[0][~inside], "mo"))
    else:
        groups += [("UT LOS", ut[0][~inside & los], "ro"), ("UT NLOS", ut[0][~inside & ~los], "yo")]
    for label, places, style in groups:
        if len(places):
            ax.scatter(*places.T, c=style[0], marker=style[1], label=label, depthshade=False)

    extent = np.maximum(np.ptp(np.concatenate([bs[0], ut[0]]), axis=0), 1.0)
    for places, orientations in (bs, ut):
        axes = Rotation.from_euler("ZYX", np.nan_to_num(orientations)).as_matrix()
        for column, colour in enumerate("rgb" if np.isfinite(orientations).all() else ""):
            # The box is not to scale, so an arrow's length is set within it.
            arrows = axes[:, :, column]
            arrows = _ARROW * arrows / np.linalg.norm(arrows / extent, axis=1, keepdims=True)
            ax.quiver(*places.T, *arrows.T, color=colour, linewidth=1, arrow_length_ratio=0)
        for number, place in enumerate(places):
            ax.text(*place, f" {number}", fontsize="small")
    ax.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    ax.set_box_aspect(None, zoom=0.9)
    ax.legend(loc="upper left")
