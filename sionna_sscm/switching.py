"""`NYUSSCM.like`: from the arguments of one of Sionna's models to ours.

A translation takes out of `given` the arguments that it honours. Those left draw a warning.
"""

import functools
import inspect
import math
from collections.abc import Callable, Collection
from typing import Any

from sionna.phy.channel import tr38901

from . import _checks
from .scenarios import midband
from .scenarios.losses import STANDARD, Penetration, Screens, SelfBlockage
from .settings import listed_losses
from .synthesis.short_axis import USUAL_TAPS

Arguments = dict[str, Any]

_PROFILES = ("a", "b", "c", "d", "e")
# The name of each of these tells its delay spread in ns.
_FIXED_PROFILES = ("a10", "a30", "b100", "c60", "c300", "d10", "d30")
_CORRELATIONS = ("spatial_corr_mat", "rx_corr_mat", "tx_corr_mat")
_SCREENS = ("blockage_screen_centers", "blockage_screen_widths", "blockage_screen_heights")


def _cdl(given: Arguments, profiles: Collection[str] = _PROFILES) -> Arguments:
    profile = _checks.choice("model", given.pop("model"), profiles)
    return {"los": profile[0] in "de", "enable_pathloss": False, "enable_shadow_fading": False}


def _tdl(given: Arguments) -> Arguments:
    if matrices := [name for name in _CORRELATIONS if given.get(name) is not None]:
        raise ValueError(
            f"{matrices[0]} cannot be honoured, as the correlation follows from the antennas and "
            "the paths' angles: leave it out, and give ut_array or bs_array with your spacing."
        )
    profile = str(given["model"])
    options = _cdl(given, (*_PROFILES, *_FIXED_PROFILES))
    if profile[1:]:
        spread = given.get("delay_spread")
        fixed = float(f"{profile[1:]}e-9")
        if isinstance(spread, float) and not math.isclose(spread, fixed):
            _checks.warn(
                f"delay_spread={spread:g} is left out, as model={profile!r} has {fixed:g}."
            )
        given["delay_spread"] = fixed
    receiver, sender = ("bs", "ut") if given.get("direction") == "uplink" else ("ut", "bs")
    carrier = _checks.carrier_frequency(given.get("carrier_frequency"))
    placement = {name: given[name] for name in ("precision", "device") if name in given}
    for end, name in ((receiver, "num_rx_ant"), (sender, "num_tx_ant")):
        if f"{end}_array" not in given and (count := _checks.integer(name, given.pop(name, 1))) > 1:
            line = tr38901.AntennaArray(1, count, "single", "V", "omni", carrier, **placement)
            options[f"{end}_array"] = line
    return options


def _system_level(scenario: str, given: Arguments) -> Arguments:
    walls = []
    if "o2i_model" in given:
        walls.append(_checks.choice("o2i_model", given.pop("o2i_model"), ("low", "high")))
    elif scenario == "rma":
        walls.append("low")
        if "car_window_type" in inspect.signature(tr38901.RMa.__init__).parameters:
            walls.append("car")
        if given.get("car_window_type") == "ordinary":
            del given["car_window_type"]
    # As in Sionna, walls are a part of the path loss.
    walls = walls if given.get("enable_pathloss", True) else []
    usual = "B" if scenario == "inf" else "A"  # Sionna's default model of blockage
    losses = [*(Penetration(wall, STANDARD) for wall in walls), *_blockage(given, usual)]
    return {"scenario": scenario, "always_generate_lsp": False, "losses": losses}


def _blockage(given: Arguments, usual_model: str) -> list[Any]:
    if not given.get("enable_blockage"):
        given.pop("enable_blockage", None)
        return []
    if given.get("blockage_model", usual_model) in ("B", "b"):
        given.pop("blockage_model", None)
        del given["enable_blockage"]
        return [Screens(*(given.pop(name, None) for name in _SCREENS))]
    # Of model A we have only the user's own body, so `enable_blockage` is left for the warning.
    grip = given.pop("blockage_self_blocking", None)
    return [] if grip in (None, "none") else [SelfBlockage(grip)]


_LINK_LEVEL = {"CDL": _cdl, "TDL": _tdl}
_TRANSLATIONS: dict[str, Callable[[Arguments], Arguments]] = _LINK_LEVEL | {
    name: functools.partial(_system_level, name.lower())
    for name in ("UMi", "UMa", "RMa", "InH", "InF")
}


def translated(
    sionna_class: Any, args: tuple[Any, ...], kwargs: Arguments, ours: Collection[str]
) -> tuple[Arguments, bool]:
    """The arguments of `NYUSSCM`, whose names are `ours`, and whether it needs a topology."""
    name = _known_name(sionna_class)
    given = _bound(sionna_class, args, kwargs, ours)
    chosen = _TRANSLATIONS[name](given)
    chosen["follow_geometry"] = not given.get("nlos_follows_bearing")
    chosen["num_taps"] = USUAL_TAPS
    if given.get("buildings") is not None:
        chosen.pop("los", None)
    stated = {key: given.pop(key) for key in list(given) if key in ours}
    if "losses" in stated:
        stated["losses"] = _with_others(stated["losses"], chosen.get("losses", []))
    if left := [key for key, value in given.items() if value is not None]:
        _checks.warn(
            f"NYUSSCM.like cannot honour {name}'s {', '.join(left)}, and leaves that out: see "
            "docs/migrating.md for the nearest that NYU's model has."
        )
    options = chosen | stated
    _lead_to_the_mid_band(options.get("scenario", "nyc"), options.get("carrier_frequency"))
    return options, name not in _LINK_LEVEL and "distance" not in stated


def _lead_to_the_mid_band(scenario: Any, carrier_frequency: Any) -> None:
    """Sionna's classes cover the band. A scenario with a twin there warns for itself."""
    carrier = _checks.carrier_frequency(carrier_frequency)
    if scenario in ("nyc", "uma", "rma") and midband.BAND[0] <= carrier <= midband.BAND[1]:
        _checks.warn(
            f"carrier_frequency={carrier:g} is in the mid-band, where scenario {scenario!r} keeps "
            'its 28 GHz statistics: the nearest for that band is the microcell, scenario="umi-fr3".'
        )


def _known_name(sionna_class: Any) -> str:
    known = [name for name in _TRANSLATIONS if hasattr(tr38901, name)]
    for name in known:
        if sionna_class is getattr(tr38901, name):
            return name
    raise TypeError(
        f"NYUSSCM.like does not know {_checks.shown(sionna_class)}: give one of Sionna's classes "
        f"{', '.join(known)} itself, and then its arguments."
    )


def _bound(
    sionna_class: Any, args: tuple[Any, ...], kwargs: Arguments, ours: Collection[str]
) -> Arguments:
    """The arguments that were given, by name."""
    signature = inspect.signature(sionna_class.__init__)
    only_ours = {k: x for k, x in kwargs.items() if k in ours and k not in signature.parameters}
    theirs = {k: x for k, x in kwargs.items() if k not in only_ours}
    try:
        _, *given = signature.bind(None, *args, **theirs).arguments.items()
    except TypeError as error:
        name = sionna_class.__name__
        raise TypeError(
            f"NYUSSCM.like({name}, ...): {error}. Give {name}'s arguments, and any of NYUSSCM's."
        ) from None
    return dict(given) | only_ours


def _with_others(stated: Any, chosen: list[Any]) -> list[Any]:
    """A user's losses take the place of the chosen ones of their kinds. An empty list, of all."""
    stated = listed_losses(stated)
    kinds = {_kind(loss) for loss in stated}
    return [*stated, *(loss for loss in chosen if stated and _kind(loss) not in kinds)]


def _kind(loss: Any) -> tuple[type, bool]:
    """A car is no wall."""
    return type(loss), isinstance(loss, Penetration) and loss.building == "car"
