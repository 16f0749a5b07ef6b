"""Records of arguments that know which of them were read, so that none is unused in silence."""

import dataclasses
from typing import Any

from . import _checks


class Tracked:
    """A base for dataclasses. Read a field only where its value has an effect."""

    def __getattribute__(self, name: str) -> Any:
        object.__getattribute__(self, "__dict__").setdefault("_read", set()).add(name)
        return object.__getattribute__(self, name)

    def unread(self) -> list[str]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return [field.name for field in fields if field.name not in self._read]

    def forget(self, *names: str) -> None:
        """For fields that were read, and then proved to have nothing to act on."""
        self._read.difference_update(names)

    def warn_of_unread(self, source: Any) -> None:
        """Of the arguments of a function that has read `source`. None stands for one not given."""
        for name in self.unread():
            if vars(self)[name] not in (None, {}):
                _checks.warn(f"{name} has no effect on {source}: leave it out.")
