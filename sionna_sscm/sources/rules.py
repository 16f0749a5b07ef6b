"""Our rules in their one order, and what the two sources do alike with them."""

from .. import backend as xp
from ..backend import Tensor
from ..extensions.facing_lobes import FacingLobes
from ..extensions.following import Following
from ..extensions.free_space import FreeSpace
from ..extensions.ground import Ground
from ..extensions.k_factor import KFactor
from ..extensions.rule import Fields, Link, Rule
from ..extensions.stretch import Stretch
from ..losses.standard_walls import StandardWalls
from ..settings import Settings
from ..steps.drop import Drop
from ..steps.sizes import Sizes
from ..steps.variables import LinkDraws
from ..topology.topology import Topology


def rules_for(settings: Settings, sizes: Sizes) -> list[Rule]:
    """Those that the settings ask for. `extensions/rule.py` says how to add one."""
    rules: list[Rule] = []
    if settings.nlos_follows_bearing:
        rules.append(FacingLobes(sizes))
    if settings.follow_geometry:
        rules.append(Following(settings.scenario))
    if settings.k_factor_db is not None:
        rules.append(KFactor(settings))
    if settings.delay_spread is not None:
        rules.append(Stretch(settings.of_world))
    if settings.is_leg:
        rules.append(FreeSpace(settings.carrier_frequency))
    if settings.ground_reflection:
        rules.append(Ground(settings.ground_reflection, settings.carrier_frequency))
    if settings.standard_walls:
        rules.append(StandardWalls(settings))
    return rules


class Rules:
    """Runs each stage of all the rules. `num_slots` is the path axis that the source gives them."""

    def __init__(self, settings: Settings, sizes: Sizes, num_slots: int) -> None:
        self._rules = rules_for(settings, sizes)
        self.variables = [variable for rule in self._rules for variable in rule.variables]
        num_slots = num_slots + sum(rule.added_slots for rule in self._rules)
        self.num_paths = min(settings.max_paths or num_slots, num_slots)

    def on_drop(self, drop: Drop, link: Link) -> Drop:
        for rule in self._rules:
            drop = rule.on_drop(drop, link)
        return drop

    def on_powers(self, powers: Tensor, link: Link) -> Tensor:
        for rule in self._rules:
            powers = rule.on_powers(powers, link)
        return powers

    def on_paths(self, paths: Fields, link: Link) -> Fields:
        """And then `max_paths`."""
        for rule in self._rules:
            paths = rule.on_paths(paths, link)
        is_too_long = self.num_paths < paths["powers"].shape[1]
        return _strongest(paths, self.num_paths) if is_too_long else paths

    def on_users(self, losses: Fields, topology: Topology, draws: LinkDraws) -> Fields:
        for rule in self._rules:
            losses = rule.on_users(losses, topology, draws)
        return losses


def _strongest(paths: Fields, count: int) -> Fields:
    """Still in order of delay, and rescaled to the same total power."""
    slots = xp.positions(xp.largest_indices(paths["powers"], count))
    kept = {name: xp.take_per_row(x, slots) for name, x in paths.items()}
    kept["powers"] = kept["powers"] / xp.sum(kept["powers"], 1)[:, None]
    return kept
