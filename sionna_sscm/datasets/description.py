"""A model's whole configuration as plain JSON values."""

import dataclasses
import functools
import hashlib
import inspect
from typing import Any

import numpy as np

from .. import _checks
from .. import backend as xp
from ..antennas.element_array import ElementArray
from ..antennas.horn import Horn
from ..antennas.pattern import Pattern
from ..antennas.transceiver import Transceiver
from ..frames import PathBasis, own_axes
from ..model import NYUSSCM
from ..scenarios.buildings import Buildings
from ..synthesis.synthesizer import Synthesizer
from ..topology.topology import Topology
from ..topology.tracks import gen_tracks

_LONGEST_LISTED = 4096  # values; a larger array is recorded by its checksum
_FIRST_TOPOLOGY_FIELDS = 8  # these are listed even when unused
_DERIVED = ("clearance", "inside")  # from the places and the buildings, which are listed


def describe_model(model: NYUSSCM) -> dict[str, Any]:
    settings = model.ray_source.settings
    described = plain(settings, settings)
    del described["type"]
    return {**described, **describe_synthesizer(model.synthesizer)}


def describe_synthesizer(synthesizer: Synthesizer) -> dict[str, Any]:
    added = {
        "spherical_wavefronts": synthesizer.spherical_wavefronts,
        "beam_squint": synthesizer.beam_squint,
        "ut_velocity": plain(synthesizer.ut.velocity.given()),
        "bs_velocity": plain(synthesizer.bs.velocity.given()),
    }
    return {
        **{name: value for name, value in added.items() if value},
        "direction": "uplink" if synthesizer.uplink else "downlink",
        "normalize_delays": synthesizer.normalize_delays,
        "precision": "single" if synthesizer.limit.real_bytes == 4 else "double",
        "ut_array": _describe_antenna(synthesizer.ut),
        "bs_array": _describe_antenna(synthesizer.bs),
        "ut_orientation": plain(synthesizer.ut.orientation.given()),
        "bs_orientation": plain(synthesizer.bs.orientation.given()),
    }


def describe_tracks(function: Any) -> dict[str, Any] | None:
    """The arguments of `gen_tracks`, if the function is a partial one of that."""
    if not isinstance(function, functools.partial) or function.func is not gen_tracks:
        return None
    bound = inspect.signature(gen_tracks).bind(1, *function.args, **function.keywords)
    bound.apply_defaults()
    unlisted = ("batch_size", "scenario", "device")
    return {name: plain(x) for name, x in bound.arguments.items() if name not in unlisted}


def describe_grid(grid: Any, normalize_channel: Any) -> dict[str, Any] | None:
    if grid is None:
        return None
    return {
        "num_ofdm_symbols": int(grid.num_ofdm_symbols),
        "fft_size": int(grid.fft_size),
        "subcarrier_spacing": float(grid.subcarrier_spacing),
        "ofdm_symbol_duration": float(grid.ofdm_symbol_duration),
        "normalize_channel": bool(normalize_channel),
    }


def describe_topology(topology: Topology) -> dict[str, Any]:
    return {
        name: plain(value)
        for position, (name, value) in enumerate(topology.inputs().items())
        if (position < _FIRST_TOPOLOGY_FIELDS or value is not None) and name not in _DERIVED
    }


def plain(value: Any, settings: Any = None) -> Any:
    """Records as dictionaries that name their type, and tensors as lists."""
    if isinstance(value, Buildings):
        return value.to_record()
    if dataclasses.is_dataclass(value):
        fields = {
            field.name: plain(getattr(value, field.name), settings)
            for field in dataclasses.fields(value)
            if _has_effect(field, value, settings)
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


def _has_effect(field: dataclasses.Field[Any], record: Any, settings: Any) -> bool:
    """See `added_field`."""
    if "only_with" not in field.metadata:
        return True
    if field.metadata["only_with"]:
        return bool(getattr(settings, field.metadata["only_with"], False))
    return bool(getattr(record, field.name) != field.default)


def _describe_antenna(end: Transceiver) -> Any:
    if isinstance(end.antenna, Horn | Pattern | None):
        return _describe_element(end, 0)
    if end.weights.get() is None:
        return _describe_array(end)
    beams = {x.name: plain(x.get()) for x in (end.weights, end.delays) if x.get() is not None}
    return {"type": "Beams", "array": _describe_array(end), **beams}


def _describe_element(end: Transceiver, group: int) -> Any:
    element = end.array.elements[group]
    if isinstance(element.given, Horn | Pattern):
        return {**plain(element.given), **{x.name: plain(x.get()) for x in element.tunables}}
    return None if element.given is None else {"type": type(element.given).__name__}


def _describe_array(end: Transceiver) -> dict[str, Any]:
    array = end.array
    antenna = end.antenna
    # A Sionna pattern is code, so its gains in a few directions stand for it.
    angles = xp.asarray([[[1.6, 1.1, 2.3, 0.4], [0.1, 0.8, -1.9, 2.7]]], end.like)
    upright = own_axes(xp.asarray([[0.0, 0.0, 0.0]], end.like))
    fields = array.patterns(array.read(), upright, PathBasis.of(angles)).fields
    amplitudes = np.abs([_checks.to_numpy(xp.joined(field))[0, [0, -1]] for field in fields])
    if isinstance(antenna, ElementArray):
        own = {
            "positions": plain(array.positions.get()),
            "orientations": plain(array.orientations.get()),
            "elements": [_describe_element(end, group) for group in range(len(array.elements))],
            "kinds": plain(array.geometry.kind_of),
        }
    else:
        own = {
            "polarization": antenna.polarization,
            "polarization_type": antenna.polarization_type,
            "positions": plain(antenna.ant_pos),
        }
    probe = amplitudes.astype(float).round(3).ravel().tolist()
    return {"type": type(antenna).__name__, **own, "pattern_probe": probe}
