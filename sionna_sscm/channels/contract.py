"""What the rest of the package may ask of a channel model, in place of asking for its class.

docs/development.md lists the guarantees that rest on these answers.
"""

import copy
from typing import TYPE_CHECKING, Any

from sionna.phy.channel import ChannelModel

from .. import _checks
from .. import backend as xp
from ..backend.contract import Ring
from ..synthesis.output_grid import OutputGrid
from ..topology.function import TopologyFunction
from ..topology.topology import ARGUMENTS
from .fixed_settings import FixedSettings
from .route import Purpose, Route

if TYPE_CHECKING:
    from ..sources.source import ScenarioSource

# Attributes of Sionna's CDL and TDL, whose paths are one table for all links.
_TABLES_ATTRIBUTES = {
    "delays": "sample_rays(batch_size).delays has each link's own",
    "powers": "sample_rays(batch_size).powers has each link's own",
    "mean_powers": "sample_rays(batch_size).powers has each link's own",
    "mean_power_los": "sample_rays(batch_size).powers[..., 0] has each LOS link's own",
    "k_factor": "the argument k_factor_db sets it, and analysis.k_factor_db measures each link's",
    "sample_lsp": "sample_large_scale() gives each link's state and losses",
    "num_clusters": "sample_rays(batch_size).cluster numbers each link's, and num_taps sets the "
    "length of the path axis",
}


class Answers:
    """The questions, with the answers of a model that has no parts, rays or topology."""

    def leaf_models(self) -> list[Any]:
        """The models that draw its examples: itself, or a mixture's members at any depth."""
        raise NotImplementedError

    def placed_models(self) -> list[Any]:
        """Those whose `set_topology` together do what its own does. Empty if it has none."""
        return [x for x in self.leaf_models() if hasattr(x, "set_topology")]

    def link_direction(self) -> str | None:
        """ "uplink", "downlink", or None if it has neither."""
        return None

    def has_own_batch(self) -> bool:
        """Whether a topology fixes its batch."""
        return False

    def is_set_per_example(self) -> bool:
        """Whether some other setting differs along the batch."""
        return False

    def placed_arguments(self) -> dict[str, Any]:
        """Those of its `set_topology` that it has now, and would lose to `reset_topology`."""
        return {}

    def topology_names(self) -> tuple[str, ...]:
        """The arguments of its `set_topology`, in their order."""
        return ARGUMENTS

    def scenario_source(self) -> "ScenarioSource | None":
        """What draws its rays, if they are those of one scenario and can be stored."""
        return None

    def repeats_one_world(self) -> bool:
        """Whether every draw gives the same paths."""
        return False

    def stored_position(self) -> Ring | None:
        """Where it is among stored links, if it serves such."""
        return None

    def detached_copy(self) -> Any:
        """The same model, with a topology and a position of its own."""
        raise NotImplementedError

    def route_for(self, purpose: Purpose) -> Route:
        """Which way our blocks take through it."""
        raise NotImplementedError

    def prepared_output(self, output: OutputGrid) -> OutputGrid:
        """With what it works out once for all calls of a block."""
        return output

    def warn_once(self, key: str, warning: str | None) -> None:
        """Once for each model and key. Others' models answer for themselves."""
        del key, warning  # AutoGraph cannot convert a function without a statement


class OwnModel(Answers, FixedSettings, ChannelModel):
    """The base of this package's models. It sets `_warnings`, or overrides `warn_once`."""

    _NEAREST = _TABLES_ATTRIBUTES
    _warnings: _checks.OnceEach

    def leaf_models(self) -> list[Any]:
        return [self]

    def defining_parts(self) -> Any:
        """All that decides its channels, for a seed to be derived from, if it has no scenario."""
        raise NotImplementedError

    def detached_copy(self) -> Any:
        return copy.copy(self)

    def warn_once(self, key: str, warning: str | None) -> None:
        if xp.runs_python():
            self._warnings.give(key, warning)

    def _twin(self, **replaced: Any) -> Any:
        """A shallow copy with other attributes. PyTorch keeps its parts in dictionaries."""
        twin: Any = object.__new__(type(self))
        vars(twin).update(vars(self), **replaced)
        if "_modules" in vars(twin):
            vars(twin)["_modules"] = dict(vars(twin)["_modules"])
        return twin


class _Outsider(Answers):
    """Answers for a model that is not ours: one of Sionna's, or any function."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def leaf_models(self) -> list[Any]:
        return [self._model]

    def link_direction(self) -> str | None:
        # Sionna's models have no such property, so this reads the state that a pickle would hold.
        state = getattr(self._model, "__dict__", {})
        parts = [*state.values(), *state.get("_modules", {}).values()]
        stated = [state.get("_direction"), state.get("direction")]
        stated += [getattr(part, "direction", None) for part in parts]
        return next((x for x in stated if isinstance(x, str) and x.endswith("link")), None)

    def has_own_batch(self) -> bool:
        return hasattr(self._model, "set_topology")

    def detached_copy(self) -> Any:
        if not self.has_own_batch():
            return self._model
        try:
            return copy.deepcopy(self._model)
        except (TypeError, RuntimeError) as error:  # it holds a lock, or a graph's tensors
            _checks.warn(
                f"{type(self._model).__name__} cannot be copied ({error!s:.100}), so its topology "
                "is shared with the original: build a second one for this use."
            )
            return self._model

    def route_for(self, purpose: Purpose) -> Route:
        return Route(self._model, "__call__", has_rays=False)


def serves_stored_links(model: Any) -> bool:
    """Whether a draw moves it, or one of its members, on through stored links."""
    return any(asked(x).stored_position() is not None for x in asked(model).leaf_models())


def topology_function_for(model: Any, function: Any) -> TopologyFunction | None:
    """A user's `topology` argument, checked."""
    if function is None:
        return None
    placed = asked(model).placed_models()
    if not callable(function):
        raise TypeError("topology is not a function: give one from a batch size to a topology.")
    if not placed:
        raise TypeError("topology is not valid: give it with a model that has set_topology.")
    kept = [asked(x).placed_arguments() for x in placed]
    return TopologyFunction(kept, asked(placed[0]).topology_names(), function)


@xp.entry_point
def asked(model: Any) -> Answers:
    """What answers for any channel model."""
    return model if isinstance(model, OwnModel) else _Outsider(model)
