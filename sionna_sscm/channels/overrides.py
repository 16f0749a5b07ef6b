"""Which of a model's methods a subclass, or the user, has replaced."""

from typing import Any, NamedTuple


class Overrides(NamedTuple):
    """A model that is not ours counts as one that overrides `__call__`."""

    call: bool = False
    sample_rays: bool = False
    cir: bool = False
    frequency_response: bool = False

    @classmethod
    def of(cls, model: Any, base: type) -> "Overrides":
        if not isinstance(model, base):
            return cls(call=True)
        names = ("__call__", "sample_rays", "cir", "frequency_response")
        own = vars(model)
        return cls(*[x in own or getattr(type(model), x) is not getattr(base, x) for x in names])

    @property
    def paths(self) -> bool:
        """Whether `(a, tau)` must be taken from the model, and not worked out from its rays."""
        return self.call or self.cir

    @property
    def responses(self) -> bool:
        """The same, of a frequency response."""
        return self.paths or self.frequency_response


def bypass_warning(model: Any, route: str, method: str) -> str:
    """For a route that cannot pass through an overridden method."""
    return (
        f"{route} does not pass through {type(model).__name__}.{method}, so what that alone "
        "changes is left out: override only sample_rays or cir, which every route takes."
    )
