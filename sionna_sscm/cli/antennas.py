"""The flags that describe antennas: pattern files, horns, arrays and their beams."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from typer import Option

from .. import _checks
from ..antennas.horn import Horn, checked_floor
from ..antennas.pattern import Pattern
from .command import Flags, flag_record
from .names import named_as_flags
from .parsing import parse_columns, parse_frequency, parse_select

ELEMENT_FORMS = "horn, horn:DEGREES, horn:WIDTHxHEIGHT, isotropic, or a pattern file"
ANTENNA_FORMS = f"ROWSxCOLS, ROWSxCOLSx2 (dual-polarised), {ELEMENT_FORMS}"
BEAM_FORMS = "strongest, dft, or a .npy file of weights, ports by elements"
_MOST_ELEMENTS = 16384
_DEGREES = r"(-?\d+\.?\d*)"


def _flag(text: str) -> Any:
    return Option(help=text, rich_help_panel="Pattern files")


@flag_record
class PatternFlags(Flags):
    boresight: Annotated[str | None, _flag("A pattern file's axis to look along, as +z.")] = None
    up: Annotated[str | None, _flag("A pattern file's axis that is to point up, as +y.")] = None
    frequency: Annotated[
        str | None, _flag("Which of a pattern file's frequencies. The channel's is --carrier.")
    ] = None
    peak_gain_db: Annotated[float | None, _flag("A pattern file's peak, in dBi.")] = None
    column: Annotated[
        list[str] | None, _flag("A pattern table's own name and ours, as Pan=azimuth_deg.")
    ] = None
    select: Annotated[
        list[str] | None, _flag("Which of a file's patterns, as beam=2, sheet=A or set=2.")
    ] = None

    def read_pattern(self, path: Path) -> Pattern:
        from ..formats import read_pattern

        frequency = (
            None if self.frequency is None else parse_frequency("--frequency", self.frequency)
        )
        columns = parse_columns(self.column)
        with named_as_flags():
            return read_pattern(
                path,
                frequency,
                self.boresight,
                self.up,
                peak_gain_db=self.peak_gain_db,
                columns=columns,
                select=parse_select(self.select),
            )


class Panel(NamedTuple):
    """An array of TR 38.901 elements, before the framework is loaded to build it."""

    rows: int
    columns: int
    polarizations: int
    weights: Any = None


@flag_record
class AntennaFlags(PatternFlags):
    horn_floor_db: Annotated[
        float, Option(help="A horn's side lobes, in dB under its peak.", rich_help_panel="Model")
    ] = 20.0

    def antenna(self, name: str, text: str) -> Panel | Horn | Pattern | None:
        form = text.strip().lower()
        if form in ("isotropic", "iso"):
            return None
        if match := re.fullmatch(f"horn(?::{_DEGREES}(?:x{_DEGREES})?)?", form):
            widths = [
                _checks.positive(f"{name} beamwidth", float(width), 360, "degrees")
                for width in (match[1] or 10, match[2] or match[1] or 10)
            ]
            floor_db = checked_floor("--horn-floor-db", self.horn_floor_db)
            return Horn(widths[0], widths[1], floor_db=floor_db)
        if match := re.fullmatch(r"([1-9]\d*)x([1-9]\d*)(?:x([12]))?", form):
            panel = Panel(int(match[1]), int(match[2]), int(match[3] or 1))
            if panel.rows * panel.columns > _MOST_ELEMENTS:
                raise ValueError(
                    f"{name}={text!r} is too large: give at most {_MOST_ELEMENTS} places."
                )
            return panel
        if Path(text).is_file():
            return self.read_pattern(Path(text))
        raise ValueError(f"{name}={text!r} is not valid: give {ANTENNA_FORMS}.")


def with_beams(name: str, text: str | None, antenna: Any) -> Any:
    if text is None:
        return antenna
    if not isinstance(antenna, Panel):
        raise ValueError(f"{name} needs an array at that end: give its antennas as ROWSxCOLS.")
    count = math.prod(antenna[:3])
    if text.lower() == "dft":
        _checks.fits(
            f"The weights of {name}", [count, count], 16, _checks.size_limit(), "the array"
        )
    if text.lower() in ("strongest", "dft"):
        return antenna._replace(weights=text.lower())
    try:
        weights = np.lib.format.open_memmap(text, "r")
    except (OSError, ValueError):
        raise ValueError(f"{name}={text!r} is not valid: give {BEAM_FORMS}.") from None
    if weights.ndim != 2 or weights.shape[1] != count:
        raise ValueError(f"{name} has shape {list(weights.shape)}: give [ports, {count}].")
    _checks.fits(f"The weights of {name}", weights.shape, 16, _checks.size_limit(), "the ports")
    return antenna._replace(weights=np.array(weights))


def built(antenna: Any, carrier: float, element: str = "38.901") -> Any:
    """As the model takes it."""
    if not isinstance(antenna, Panel):
        return antenna
    from sionna.phy.channel.tr38901 import AntennaArray

    from ..antennas.beams import Beams
    from ..antennas.codebooks import dft_weights

    rows, columns, polarizations, weights = antenna
    polarization = ("dual", "cross") if polarizations == 2 else ("single", "V")
    array = AntennaArray(rows, columns, *polarization, element, carrier)
    if isinstance(weights, str) and weights == "dft":
        weights = dft_weights(array)
    return array if weights is None else Beams(array, weights)
