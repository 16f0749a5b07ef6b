"""Where the classes that users' pickles name have gone. `install` lets such pickles load."""

import importlib
import importlib.abc
import importlib.machinery
import sys
from types import ModuleType
from typing import Any

# A former module of this package, and today's.
_MODULES = {
    "propagation.rays": "rays",
    "antennas.tunables": "tunables",
    "propagation.topology": "topology.topology",
    "propagation.screens": "losses.screens",
    "propagation.link_losses": "losses.link_losses",
    "propagation.source": "sources.source",
    "propagation.sampler": "sources.sampler",
    "propagation.sizes": "steps.sizes",
    "propagation": "steps",
    "synthesis.sums": "synthesis.output_grid",
    "antennas.response": "antennas.array_fields",
}
# A class of one of those whose own name has changed too.
_CLASSES = {"Sampling": "OutputGrid", "Vector": "TunableVector"}


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """It is asked last, so only for modules that no longer exist."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        package, _, former = name.partition(".")
        if package != __package__ or former not in _MODULES:
            return None
        return importlib.machinery.ModuleSpec(name, self, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        today = importlib.import_module(
            f".{_MODULES[module.__name__.partition('.')[2]]}", __package__
        )
        found = {name: x for name, x in vars(today).items() if not name.startswith("__")}
        found |= {former: found[name] for former, name in _CLASSES.items() if name in found}
        vars(module).update(found)


def install() -> None:
    sys.meta_path.append(_Finder())
