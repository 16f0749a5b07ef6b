"""From any channel model to its response on a grid, by the route that the model names."""

from typing import Any

from .. import _arguments, _checks
from .. import backend as xp
from ..backend import Tensor
from ..rays import Rays, require_usable
from ..synthesis import late_paths
from ..synthesis.conversions import sum_paths
from ..synthesis.output_grid import OutputGrid
from .route import Purpose, Route, rays_for

# No function here that calls the model is an `entry_point`, as Sionna's own models need AutoGraph.


def response_of(
    route: Route,
    purpose: Purpose,
    output: OutputGrid,
    batch_size: Any,
    rays: Rays | None = None,
    start_time: Any = 0.0,
) -> Tensor:
    """Complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, steps, columns]`."""
    model = route.model
    if route.through == "draw_response":
        _refuse_keywords(route, rays, start_time)
        return model.draw_response(purpose, output, batch_size)
    if route.gives_paths:
        a, tau = paths_of(route, output, batch_size, rays, start_time)
        h = sum_paths(a, tau, output.columns, output.normalize)
        late_paths.check_coefficients(output.columns, a, tau, output.warnings)
        return h
    checked_shape(model, output, batch_size, rays, None)
    rays, guarantees = rays_for(route, batch_size, rays)
    if route.through == "frequency_response":
        columns: Any = output.columns
        steps = output.num_steps, output.rate
        return model.frequency_response(
            rays, columns.values, *steps, output.normalize, **_later(start_time)
        )
    return model.synthesizer.response(rays, guarantees, output, checked_start(start_time))


def paths_of(
    route: Route, output: OutputGrid, batch_size: Any, rays: Rays | None, start_time: Any
) -> tuple[Tensor, Tensor]:
    """`(a, tau)`, from a model that must be asked for them."""
    steps = (output.num_steps, output.rate)
    later = _later(start_time)
    if rays is None and not later:
        a, tau = route.model(batch_size, *steps)[:2]
        return a, tau
    _refuse_keywords(route, rays, start_time)
    return route.model.cir(rays_for(route, batch_size, rays)[0], *steps, **later)


@xp.entry_point
def _refuse_keywords(route: Route, rays: Rays | None, start_time: Any) -> None:
    if rays is None and not _later(start_time):
        return
    argument = "start_time=" if rays is None else "rays="
    name = type(route.model).__name__
    if not route.has_rays:
        raise TypeError(
            f"{argument} needs one of this package's models of rays, not a {name}: build the "
            "block around an NYUSSCM or a ReplayChannel, or leave it out."
        )
    if route.through == "__call__":
        raise TypeError(
            f"{argument} cannot pass through {name}.__call__, which draws its own rays: override "
            "sample_rays or cir in its place."
        )


@xp.entry_point
def checked_shape(
    model: Any, output: OutputGrid, batch_size: Any, rays: Rays | None, num_steps: Any
) -> list[Any]:
    """That of the rays. A response that is too large is refused, before any draw."""
    if rays is None:
        shape = model.ray_source.shape(batch_size)
    else:
        require_usable(rays, False)
        shape = list(rays.delays.shape)
    steps = num_steps or output.num_steps
    model.synthesizer.check_response_size(shape, steps, output.columns.size)
    return shape


@xp.entry_point
def checked_start(start_time: Any) -> Any:
    """None for a plain zero."""
    _arguments.checked(_checks.number, "start_time", start_time)
    return start_time if _checks.is_tensor(start_time) or start_time else None


def _later(start_time: Any) -> dict[str, Any]:
    """A subclass's method need not take `start_time` unless one is given."""
    return {} if checked_start(start_time) is None else {"start_time": start_time}
