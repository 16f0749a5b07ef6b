"""A model's whole configuration as plain JSON values."""

import dataclasses
import hashlib
from typing import Any

import numpy as np

from .. import _checks
from .. import backend as xp
from ..antennas.end import BEAMWIDTHS, End
from ..antennas.frames import local_axes, spherical_basis
from ..antennas.horn import Horn
from ..model import NYUSSCM
from ..propagation.topology import Topology

_LONGEST_LISTED = 4096  # values; a larger array is recorded by its checksum
_FIRST_TOPOLOGY_FIELDS = 8  # these are listed even when unused


def describe_model(model: NYUSSCM) -> dict[str, Any]:
    settings, synthesizer = model.ray_source.settings, model.synthesizer
    described = plain(settings, settings.enable_spatial_consistency)
    del described["type"]
    if synthesizer.spherical_wavefronts:
        described["spherical_wavefronts"] = True
    return {
        **described,
        "direction": "uplink" if synthesizer.uplink else "downlink",
        "normalize_delays": synthesizer.normalize_delays,
        "precision": model.precision,
        "ut_array": _describe_antenna(synthesizer.ut),
        "bs_array": _describe_antenna(synthesizer.bs),
        "ut_orientation": plain(synthesizer.ut.orientation),
        "bs_orientation": plain(synthesizer.bs.orientation),
    }


def describe_topology(topology: Topology) -> dict[str, Any]:
    fields = list(topology._replace(sharing=None)._asdict().items())
    return {
        name: plain(value)
        for position, (name, value) in enumerate(fields)
        if position < _FIRST_TOPOLOGY_FIELDS or value is not None
    }


def plain(value: Any, in_world: bool = False) -> Any:
    """Records as dictionaries that name their type, and tensors as lists."""
    if dataclasses.is_dataclass(value):
        fields = {
            field.name: plain(getattr(value, field.name), in_world)
            for field in dataclasses.fields(value)
            if _has_effect(field, value, in_world)
        }
        return {"type": type(value).__name__, **fields}
    if isinstance(value, tuple | list):
        return [plain(each) for each in value]
    if not hasattr(value, "shape"):
        return value
    array = _checks.to_numpy(value)
    if array.dtype.kind == "c":
        return {"real": plain(array.real), "imag": plain(array.imag)}
    if array.size > _LONGEST_LISTED:
        return {"shape": list(array.shape), "sha256": hashlib.sha256(array.tobytes()).hexdigest()}
    return array.tolist()


def _has_effect(field: dataclasses.Field[Any], record: Any, in_world: bool) -> bool:
    """See `added_field`."""
    if "only_in_worlds" not in field.metadata:
        return True
    if field.metadata["only_in_worlds"]:
        return in_world
    return bool(getattr(record, field.name) != field.default)


def _describe_antenna(end: End) -> Any:
    array = end.elements.array
    if isinstance(array, Horn):
        return {**plain(array), **{name: plain(end.values[name]) for name in BEAMWIDTHS}}
    if "weights" in end.values:
        weights = plain(end.values["weights"])
        return {"type": "Beams", "array": _describe_array(end), "weights": weights}
    return None if array is None else _describe_array(end)


def _describe_array(end: End) -> dict[str, Any]:
    array = end.elements.array
    # A pattern is code, so its gains in a few directions stand for it.
    zenith = xp.asarray([[1.6, 1.1, 2.3, 0.4]], end.like)
    azimuth = xp.asarray([[0.1, 0.8, -1.9, 2.7]], end.like)
    upright = local_axes(xp.asarray([[0.0, 0.0, 0.0]], end.like))
    fields = end.elements.patterns(spherical_basis(zenith, azimuth), upright, ()).fields
    amplitudes = np.abs([_checks.to_numpy(xp.joined(field))[0, [0, -1]] for field in fields])
    return {
        "type": type(array).__name__,
        "polarization": array.polarization,
        "polarization_type": array.polarization_type,
        "positions": plain(array.ant_pos),
        "pattern_probe": amplitudes.astype(float).round(3).ravel().tolist(),
    }
