"""From the paths of a link's n drops, `[links · n, paths]`, to the link's own."""

from .. import backend as xp
from ..backend import Tensor
from ..steps.sizes import Sizes
from ..steps.time_clusters import WEAKEST_POWER

_LAST = 1e30
# Ahead of other paths with no excess delay, yet far too little to show in a delay.
_DIRECT_LEAD = -1e-30


def side_by_side(
    paths: dict[str, Tensor], weights: Tensor, colour: Tensor, sizes: Sizes
) -> dict[str, Tensor]:
    """`[links, n, paths, ...]`, with weighted powers, and indices that keep the tiles apart."""
    paths = {name: xp.reshape(x, [-1, weights.shape[1], *x.shape[1:]]) for name, x in paths.items()}
    colour = xp.asarray(colour, weights)[..., None]
    counts = {"cluster": sizes.clusters, "aod_lobe": sizes.aod_lobes, "aoa_lobe": sizes.aoa_lobes}
    for name, count in counts.items():
        paths[name] = paths[name] + colour * count
    paths["valid"] = paths["valid"] & (weights[..., None] > 0)
    powers = xp.maximum(paths["powers"] * weights[..., None], WEAKEST_POWER)
    return {**paths, "powers": xp.where(paths["valid"], powers, 0.0)}


def with_direct_path(
    paths: dict[str, Tensor], direct: dict[str, Tensor], los: Tensor, weights: Tensor
) -> dict[str, Tensor]:
    """The first paths of the LOS tiles become one, whose other fields are `direct`: `[links, 1]`.

    It takes the slot of the heaviest LOS tile.
    """
    los_weights = xp.where(los, weights, 0.0)
    total = xp.sum(los_weights, 1)[:, None]
    heaviest = xp.asarray(xp.argmax(los_weights, 1), weights)[:, None]
    is_first = xp.arange(paths["valid"].shape[2], weights) < 1
    is_direct = ((xp.arange(weights.shape[1], weights) == heaviest) & (total > 0))[
        ..., None
    ] & is_first
    is_merged = los[..., None] & is_first

    direct = {
        **direct,
        "powers": xp.sum(xp.where(los, paths["powers"][:, :, 0], 0.0), 1)[:, None],
        "lag": 0 * total + _DIRECT_LEAD,
    }
    paths = {**paths, "powers": xp.where(is_merged, 0.0, paths["powers"])}
    for name, value in direct.items():
        mask = is_direct if len(value.shape) == 2 else is_direct[..., None, None]
        paths[name] = xp.where(mask, value[:, None], paths[name])
    return {**paths, "valid": is_direct | (paths["valid"] & ~is_merged)}


def in_order_of_delay(paths: dict[str, Tensor], is_drifting: bool) -> dict[str, Tensor]:
    """`[links, n · paths, ...]`, sorted by "lag", with the padding last."""
    _, count, width = paths["valid"].shape
    flat = {name: xp.reshape(x, [-1, count * width, *x.shape[3:]]) for name, x in paths.items()}
    if count == 1 and not is_drifting:  # one drop is in order as it is drawn
        return flat
    order = xp.argsort(xp.where(flat["valid"], flat["lag"], _LAST))
    return {name: xp.take_per_row(x, order) for name, x in flat.items()}
