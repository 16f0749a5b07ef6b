"""What we read from Sionna's antenna arrays, through their public properties."""

from typing import Any

import numpy as np
from sionna.phy.channel import tr38901

from .. import _checks
from .._units import SPEED_OF_LIGHT

# Only Sionna 2 has the handheld array.
HANDHELD = getattr(tr38901, "HandheldUTArray", ())
_SAME_CARRIER = 0.05  # an array serves its whole band


def check_array(name: str, array: Any, others: str = "") -> None:
    wanted = f"a Sionna PanelArray, AntennaArray or Antenna{others}"
    _checks.instance(name, array, (tr38901.PanelArray, HANDHELD), wanted)


def positions(array: Any) -> np.ndarray:
    """`[num_ant, 3]` in m, in the array's own frame."""
    return _checks.to_numpy(array.ant_pos).astype(float)


def polarizations(array: Any) -> np.ndarray:
    """`[1 or 2, num_ant]`: which elements have each polarisation."""
    elements = np.arange(len(array.ant_pos))
    if array.polarization != "dual":
        return np.ones((1, len(elements)), bool)
    is_second = np.isin(elements, _checks.to_numpy(array.ant_ind_pol2))
    return np.stack([~is_second, is_second])


def warn_of_other_carrier(name: str, array: Any, carrier_frequency: float) -> None:
    """An array keeps its spacing in wavelengths and its positions in m, which gives its carrier."""
    if isinstance(array, HANDHELD):
        return

    def span(axis: str, per_panel: int, panels: int) -> float:
        element, panel = (
            _checks.to_numpy(getattr(array, f"{part}_{axis}_spacing")).item()
            for part in ("element", "panel")
        )
        return (per_panel - 1) * element + (panels - 1) * panel

    wavelengths = span("vertical", int(array.num_rows_per_panel), int(array.num_rows))
    wavelengths += span("horizontal", int(array.num_cols_per_panel), int(array.num_cols))
    metres = np.ptp(positions(array), axis=0).sum()
    if not metres:
        return
    built_for = SPEED_OF_LIGHT * wavelengths / metres
    if abs(built_for / carrier_frequency - 1) > _SAME_CARRIER:
        _checks.warn(
            f"{name} was built for {built_for / 1e9:.4g} GHz, so its elements are spaced wrongly "
            f"for carrier_frequency={carrier_frequency:g}: build it with that carrier."
        )
