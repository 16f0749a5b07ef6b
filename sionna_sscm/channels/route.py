"""Which way a call goes through a model, whose methods a subclass or the user may have replaced.

`route_of` and `route_by_parts` are the only places that ask what is overridden.
"""

from typing import Any, NamedTuple

from .. import _arguments, _checks
from .. import backend as xp
from ..rays import Guarantees, Rays


class Purpose(NamedTuple):
    """What a call is for. Methods are listed with the outermost first."""

    description: str
    can_call: tuple[str, ...]  # it goes through the first of these that is overridden
    can_miss: str | None = None  # if this is overridden, and not gone through, it is bypassed
    is_inside: str | None = None  # if this is overridden too, `can_miss` would count twice


IN_FREQUENCY = Purpose(
    "A block that calls __call__ or cir",
    can_call=("__call__", "cir", "frequency_response"),
    can_miss="frequency_response",
)
IN_TIME = Purpose("The time domain", ("__call__", "cir"), "frequency_response")
SWEEP = Purpose("sweep_beams", ("cir",), "frequency_response")
RAYS = IN_FREQUENCY._replace(can_miss=None)  # so that a stream has the same links with a grid
PATHS = Purpose("__call__", ("cir",))
RESPONSE = Purpose("An overridden frequency_response", ("cir",), "cir", "frequency_response")


class Route(NamedTuple):
    model: Any
    through: str | None  # the overridden method to call; None goes straight to the synthesiser
    bypassed: str | None = None  # an overridden method whose effect is lost
    has_own_rays: bool = False  # whether `sample_rays` is overridden
    has_rays: bool = True  # whether the model has `sample_rays` and `cir` at all

    @property
    def gives_paths(self) -> bool:
        """Whether `(a, tau)` must be taken from the model, and not worked out from its rays."""
        return self.through in ("__call__", "cir")

    @property
    def runs_users_code(self) -> bool:
        return self.through is not None or self.has_own_rays


@xp.entry_point
def route_of(model: Any, base: type, purpose: Purpose) -> Route:
    """For a model of rays, whose own methods are `base`'s. What is bypassed is warned of."""
    is_shut = purpose.is_inside is not None and _is_overridden(model, base, purpose.is_inside)
    overridden = [name for name in purpose.can_call if _is_overridden(model, base, name)]
    through = overridden[0] if overridden and not is_shut else None
    bypassed = None
    if purpose.can_miss not in (None, through) and _is_overridden(model, base, purpose.can_miss):
        bypassed = purpose.can_miss
        model.warn_once(
            purpose.description,
            f"{purpose.description} does not pass through {type(model).__name__}.{bypassed}, so "
            "what that alone changes is left out: override only sample_rays or cir, which every "
            "call takes.",
        )
    return Route(model, through, bypassed, _is_overridden(model, base, "sample_rays"))


@xp.entry_point
def route_by_parts(model: Any, base: type) -> Route:
    """For a model that is made of others, and has a `draw_response` that equals `base`'s call."""
    is_replaced = _is_overridden(model, base, "__call__")
    return Route(model, "__call__" if is_replaced else "draw_response", has_rays=False)


def _is_overridden(model: Any, base: type, name: Any) -> bool:
    return name in vars(model) or getattr(type(model), name) is not getattr(base, name)


@xp.entry_point
def rays_for(route: Route, batch_size: Any, given: Rays | None = None) -> tuple[Rays, Guarantees]:
    """The given rays or else fresh ones, as tensors, and what is known of them."""
    model = route.model
    if given is None and not route.has_own_rays:
        return model.sample_rays(batch_size), model.ray_source.guarantees()
    if given is None:
        return model.synthesizer.tensors(model.sample_rays(batch_size)), Guarantees()
    rays = model.synthesizer.tensors(given)
    if batch_size is not None:
        batch_size = _arguments.checked(_checks.integer, "batch_size", batch_size)
    if _arguments.differ(batch_size, count := xp.shape(rays.delays)[0]):
        raise ValueError(
            f"rays holds a batch of {count}, but the batch size is {batch_size}: make them equal."
        )
    return rays, Guarantees()
