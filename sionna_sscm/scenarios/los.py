"""Laws of the probability of line of sight, from the 2D distance and the UT's height in m."""

from dataclasses import dataclass
from typing import Any

from .. import _checks
from .carrier import check_field


class LosLaw:
    """A probability of line of sight."""

    def probability(self, distance: Any, ut_height: Any, xp: Any) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class UrbanLos(LosLaw):
    """NYU's squared law with distances `d1` and `d2` (m). `tall_users` adds UMa's height term."""

    d1: float
    d2: float
    tall_users: bool = False

    def __post_init__(self) -> None:
        check_field(self, "d1", check=_checks.positive)
        check_field(self, "d2", check=_checks.positive)
        check_field(self, "tall_users", check=_checks.switch)

    def probability(self, distance: Any, ut_height: Any, xp: Any) -> Any:
        decay = xp.exp(-distance / self.d2)
        root = self.d1 / xp.maximum(distance, self.d1) * (1 - decay) + decay
        if self.tall_users:
            height_term = (xp.maximum(ut_height - 13, 0.0) / 10) ** 1.5
            root = root * (1 + height_term * 1.25e-6 * distance**3 * xp.exp(-distance / 150))
        return xp.minimum(root**2, 1.0)


@dataclass(frozen=True)
class ExponentialLos(LosLaw):
    """Certain up to `start` (m), then falling by e in every `scale` (m)."""

    scale: float
    start: float = 0.0

    def __post_init__(self) -> None:
        check_field(self, "scale", check=_checks.positive)
        check_field(self, "start", 0.0)

    def probability(self, distance: Any, ut_height: Any, xp: Any) -> Any:
        return xp.exp(-xp.maximum(distance - self.start, 0.0) / self.scale)


@dataclass(frozen=True)
class OfficeLos(LosLaw):
    """The indoor hotspot's law, which has two slopes."""

    def probability(self, distance: Any, ut_height: Any, xp: Any) -> Any:
        near = xp.exp(-xp.maximum(distance - 1.2, 0.0) / 4.7)
        return xp.where(distance < 6.5, near, 0.32 * xp.exp(-(distance - 6.5) / 32.6))
