"""A model's whole configuration as plain JSON values."""

import dataclasses
import hashlib
from typing import Any

import numpy as np

from .. import _checks
from .. import backend as xp
from ..antennas.frames import spherical_basis
from ..antennas.horn import Horn
from ..model import NYUSSCM
from ..synthesis.paths import End

_LONGEST_LISTED = 4096  # values; a larger array is recorded by its checksum


def describe_model(model: NYUSSCM) -> dict[str, Any]:
    settings = plain(model._sampler.settings)
    del settings["type"]
    return {
        **settings,
        "direction": "uplink" if model._uplink else "downlink",
        "normalize_delays": model._normalize_delays,
        "precision": model.precision,
        "ut_array": _describe_array(model._ut, model),
        "bs_array": _describe_array(model._bs, model),
        "ut_orientation": plain(model._ut.pointing.orientation),
        "bs_orientation": plain(model._bs.pointing.orientation),
    }


def plain(value: Any) -> Any:
    """Records as dictionaries that name their type, and tensors as lists."""
    if dataclasses.is_dataclass(value):
        fields = {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {"type": type(value).__name__, **fields}
    if hasattr(value, "_asdict"):
        return {name: plain(each) for name, each in value._asdict().items()}
    if isinstance(value, tuple | list):
        return [plain(each) for each in value]
    if not hasattr(value, "shape"):
        return value
    array = _checks.to_numpy(value)
    if array.size > _LONGEST_LISTED:
        return {"shape": list(array.shape), "sha256": hashlib.sha256(array.tobytes()).hexdigest()}
    return array.tolist()


def _describe_array(end: End, model: NYUSSCM) -> Any:
    array = end.antenna.array
    if array is None or isinstance(array, Horn):
        return plain(array)
    # A pattern is code, so its gains in a few directions stand for it.
    zenith = xp.asarray([[1.6, 1.1, 2.3, 0.4]], model._like)
    azimuth = xp.asarray([[0.1, 0.8, -1.9, 2.7]], model._like)
    upright = xp.asarray([[0.0, 0.0, 0.0]], model._like)
    fields = end.antenna.response(spherical_basis(zenith, azimuth), upright)
    amplitudes = np.abs([_checks.to_numpy(field)[0, [0, -1]] for field in fields])
    return {
        "type": type(array).__name__,
        "polarization": array.polarization,
        "polarization_type": array.polarization_type,
        "positions": plain(array.ant_pos),
        "pattern_probe": amplitudes.astype(float).round(3).ravel().tolist(),
    }
