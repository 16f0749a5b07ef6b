"""The record of one draw of the model."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from . import _checks, _reprs

Tensor = Any


class Rays(NamedTuple):
    """The paths of a batch of links, always from BS to UT, in Sionna's global frame.

    A named tuple. Every field starts with the axes `[batch, num_bs, num_ut]`. Paths are in order of
    delay, with the padding last. A path's power gain is `powers` less all six `*_db` losses of its
    link and path; `polarization_loss_db` then weights each pair of field components.

    Attributes:
        delays: `[num_paths]` s, absolute. Padding repeats the last real path's.
        powers: `[num_paths]` linear, summing to 1. Padding has 0.
        aod: `[num_paths]` rad; azimuth at the BS, from -π to π.
        zod: `[num_paths]` rad; zenith at the BS. Padding is level, at azimuth 0.
        aoa: `[num_paths]` rad; azimuth at the UT.
        zoa: `[num_paths]` rad; zenith at the UT.
        valid: `[num_paths]` bool; False on padding.
        cluster: `[num_paths]` int32, from 0. Padding has -1.
        aod_lobe: likewise.
        aoa_lobe: likewise.
        phases: `[num_paths, 2, 2]` rad. Rows are the UT's θ and φ, and columns the BS's.
        polarization_loss_db: laid out as `phases`. The model's θθ is 0.
        blockage_loss_db: `[num_paths]`, from `HumanBlockage`.
        distance: m, in 3D.
        los: bool.
        path_loss_db: without shadowing; 0 when switched off.
        shadow_fading_db: added to the path loss; 0 when switched off.
        penetration_loss_db: from walls.
        foliage_loss_db: from `Foliage`.
        atmospheric_loss_db: from `Atmosphere`.
        velocity: `[3]` m/s; the UT's.
        ut_orientation: `[3]` rad; used unless the model has an orientation of its own.
        bs_orientation: likewise.
    """

    delays: Tensor
    powers: Tensor
    aod: Tensor
    zod: Tensor
    aoa: Tensor
    zoa: Tensor
    valid: Tensor
    cluster: Tensor
    aod_lobe: Tensor
    aoa_lobe: Tensor
    phases: Tensor
    polarization_loss_db: Tensor
    blockage_loss_db: Tensor
    distance: Tensor
    los: Tensor
    path_loss_db: Tensor
    shadow_fading_db: Tensor
    penetration_loss_db: Tensor
    foliage_loss_db: Tensor
    atmospheric_loss_db: Tensor
    velocity: Tensor
    ut_orientation: Tensor
    bs_orientation: Tensor

    def __repr__(self) -> str:
        try:
            return f"Rays({_summary(self)})"
        except Exception:  # a graph hides the values, and frameworks put other things in the fields
            return f"Rays(delays={_checks.shown(self.delays)}, ...)"

    @property
    def link_loss_db(self) -> Tensor:
        """`[batch, num_bs, num_ut]` dB: the sum of the losses that a link's paths share."""
        return _link_loss_db(self)

    def to_numpy(self) -> "Rays":
        """The same record holding NumPy arrays. `_asdict()` of it suits `numpy.savez`."""
        return Rays(*(_checks.to_numpy(field) for field in self))

    @classmethod
    def from_numpy(
        cls,
        arrays: "Rays | Mapping[str, np.ndarray]",
        precision: str | None = None,
        device: str | None = None,
    ) -> "Rays":
        """Tensors of the installed framework, from `to_numpy()` or a mapping of field names.

        The precision defaults to that of the arrays, and the device to Sionna's.
        """
        from sionna.phy import config

        from . import backend as xp

        if not isinstance(arrays, Rays):
            _checks.instance("arrays", arrays, Mapping, "Rays or a mapping of its fields")
            if missing := [name for name in cls._fields if name not in arrays]:
                raise ValueError(f"arrays lacks {', '.join(missing)}: give every field of Rays.")
            arrays = cls(*(arrays[name] for name in cls._fields))
        if precision is None:
            precision = "double" if np.asarray(arrays.delays).dtype == np.float64 else "single"
        precision = _checks.choice("precision", precision, ("single", "double"))
        device = xp.placement(precision, device).get("device") or getattr(config, "device", None)
        return as_tensors(arrays, xp.scalar(precision, device), xp)


class LargeScale(NamedTuple):
    """What the paths of each link share, as in `Rays`. Every field is `[batch, num_bs, num_ut]`."""

    distance: Tensor
    los: Tensor
    path_loss_db: Tensor
    shadow_fading_db: Tensor
    penetration_loss_db: Tensor
    foliage_loss_db: Tensor
    atmospheric_loss_db: Tensor

    def __repr__(self) -> str:
        return _reprs.of_record(self)

    @property
    def link_loss_db(self) -> Tensor:
        """In dB: the sum of the five losses."""
        return _link_loss_db(self)

    def to_numpy(self) -> "LargeScale":
        """The same record holding NumPy arrays."""
        return LargeScale(*(_checks.to_numpy(field) for field in self))


def _link_loss_db(links: Rays | LargeScale) -> Tensor:
    return (
        links.path_loss_db
        + links.shadow_fading_db
        + links.penetration_loss_db
        + links.foliage_loss_db
        + links.atmospheric_loss_db
    )


def _summary(rays: Rays) -> str:
    def span(values: Tensor) -> str:
        values = _checks.to_numpy(values)
        ends = (f"{extreme.reduce(values, None):.0f}" for extreme in (np.fmin, np.fmax))
        return " to ".join(dict.fromkeys(ends))

    valid = _checks.to_numpy(rays.valid)
    kind = "tensors" if _checks.is_tensor(rays.delays) else "NumPy arrays"
    return (
        f"{kind} of shape {list(valid.shape)}: {span(valid.sum(-1))} paths, "
        f"{span(rays.distance)} m, {span(rays.link_loss_db)} dB of loss, "
        f"{_checks.to_numpy(rays.los).mean():.0%} LOS"
    )


_from_fields: Any = Rays.__new__


def _new(cls: type, *fields: Any, **named: Any) -> Rays:
    """Sionna 2's blocks rebuild a tuple from one iterable, which a named tuple does not take."""
    if len(fields) == 1 and not named:
        return _from_fields(cls, *fields[0])
    return _from_fields(cls, *fields, **named)


Rays.__new__ = staticmethod(functools.wraps(_from_fields)(_new))  # type: ignore[assignment]


class Speed(NamedTuple):
    """What is known of some rays' highest speed, in m/s."""

    usual: float = 0.0
    is_bound: bool = False  # or else `usual` is only likely


class Guarantees(NamedTuple):
    """What a source vouches for, so that its rays need not be read back from a device."""

    speed: Speed = Speed()
    has_absolute_delays: bool = False


REALS_PER_PATH = 19  # over all fields
INDEX_FIELDS = ("cluster", "aod_lobe", "aoa_lobe")
PATH_FIELDS = Rays._fields[: Rays._fields.index("distance")]
LINK_FIELDS = Rays._fields[len(PATH_FIELDS) :]
LOSS_FIELDS = LargeScale._fields

# What fills the padding. Delays are left out: they repeat the last real path's.
PADDING = {
    **{name: 0.0 for name in PATH_FIELDS if name not in ("delays", "valid")},
    **dict.fromkeys(("zod", "zoa"), np.pi / 2),
    **dict.fromkeys(INDEX_FIELDS, -1),
}


def require_rays(rays: Any) -> None:
    if isinstance(rays, Rays):
        return
    wanted = "the Rays that sample_rays returns"
    if isinstance(rays, tuple):
        wanted += ". A slice takes fields: for four examples write Rays(*(x[:4] for x in rays))"
    _checks.instance("rays", rays, Rays, wanted)


def require_usable(rays: Rays, can_look: bool = True) -> None:
    """Refuse rays that can give no channel, such as those of a file that had no angles."""
    require_rays(rays)
    if len(rays.delays.shape) != 4:
        raise ValueError(
            f"rays.delays has shape {list(rays.delays.shape)}: keep the four axes "
            "[batch, num_bs, num_ut, num_paths]."
        )
    if not can_look:
        return
    for name, field in zip(Rays._fields, rays, strict=True):
        _checks.full_precision(f"rays.{name}", field)
    for name in ("aod", "aoa"):
        angles = getattr(rays, name)
        if isinstance(angles, np.ndarray) and np.isnan(angles).any():
            raise ValueError(
                f"rays.{name} holds NaN, so their source had no angles at that end, and a channel "
                "needs them: read a file that has them, or fit a scenario and draw from that."
            )


def as_tensor(name: str, value: Any, like: Tensor, xp: Any) -> Tensor:
    """One field as a tensor of its proper type."""
    if name in ("valid", "los"):
        return xp.asbool(value, like)
    return xp.asindex(value, like) if name in INDEX_FIELDS else xp.asarray(value, like)


def as_tensors(rays: Rays, like: Tensor, xp: Any) -> Rays:
    """The record with its real fields in the dtype of `like`, and all on its device."""
    return Rays(*[as_tensor(name, getattr(rays, name), like, xp) for name in Rays._fields])


def with_padding(paths: dict[str, Tensor], xp: Any) -> dict[str, Tensor]:
    """Path fields `[links, num_paths, ...]` with the padding set to its stated values."""
    valid = paths["valid"]
    last_delay = xp.expand(xp.max(xp.where(valid, paths["delays"], 0.0), -1), 1)
    masks = {2: valid, 4: xp.reshape(valid, [*xp.shape(valid), 1, 1])}
    padded = {"valid": valid, "delays": xp.where(valid, paths["delays"], last_delay)}
    for name, filler in PADDING.items():
        padded[name] = xp.where(masks[len(paths[name].shape)], paths[name], float(filler))
    return padded
