"""How well a scenario matches some links, beside the base that it was fitted from."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from .. import _checks
from ..analysis._arrays import on_host, relative_powers
from ..rays import Rays
from ..scenarios import Scenario, get_scenario
from . import links
from .links import DynamicRange, Statistics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIMULATED_LINKS = 8000
_BATCH = 2000
_FEWEST_LINKS = 5


@dataclass(frozen=True)
class Judgement:
    """Seven statistics of the data, of the fit and of the base.

    Attributes:
        values: each link's, by state ("LOS", "NLOS"), source ("data", "fit", "base") and name.
        notes: what a reader should know of the data and the fit.
    """

    values: dict[str, dict[str, Statistics]]
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        means = [f"{x} {np.mean(list(self.gaps(x).values())):.2f}" for x in self.values]
        return f"Judgement(mean gaps of the fit: {', '.join(means)}; see table() and figure())"

    def gaps(self, state: str, source: str = "fit") -> dict[str, float]:
        """The largest distance between each CDF and the data's: 0 is a match, and 1 none."""
        state = _checks.choice("state", state, [name.lower() for name in self.values]).upper()
        sources = self.values[state]  # a state that was not fitted is as in the base
        data = sources["data"]
        ours = sources.get(_checks.choice("source", source, ("fit", "base")), sources["base"])
        return {
            n: float(stats.ks_2samp(x, ours[n], method="asymp").statistic) for n, x in data.items()
        }

    def table(self) -> str:
        """The medians and the gaps, as text."""
        lines = []
        for state, sources in self.values.items():
            count = len(sources["data"][links.PATH_COUNT])
            models = [source for source in sources if source != "data"]
            gaps = [self.gaps(state, source) for source in models]
            unfitted = "fit" not in models
            widths = (13, *[8] * len(models), 11, 8)
            headers = ("Median: data", *models, f"Gap: {models[0]}", *models[1:])
            lines.append(_row(widths, f"{state}, {count:,} links", *headers))
            for name in sources["data"]:
                medians = (f"{np.median(values[name]):.3g}" for values in sources.values())
                lines.append(_row(widths, name, *medians, *(f"{each[name]:.3f}" for each in gaps)))
            means = (f"{np.mean(list(each.values())):.3f}" for each in gaps)
            lines.append(_row(widths, "mean gap", *[""] * len(sources), *means))
            lines += [f"{state} had too few links to be fitted."] * unfitted
            # The 95% point of Kolmogorov's law.
            lines += [
                f"A gap is the largest distance between two CDFs. With {count:,} links, gaps "
                f"under {min(1.36 / count**0.5, 1):.2f} may be chance.",
                "",
            ]
        return "\n".join([*lines, *self.notes]).strip()

    def figure(self) -> "Figure":
        """The CDFs, with a row for each state."""
        from matplotlib.figure import Figure

        from ..analysis.plots import plot_cdf

        count = max((len(sources["data"]) for sources in self.values.values()), default=1)
        figure = Figure(
            figsize=(2.4 * count + 0.6, 2.7 * len(self.values) + 0.2), layout="constrained"
        )
        rows = figure.subplots(max(len(self.values), 1), count, sharey=True, squeeze=False)
        styles = {"data": ("k", "-"), "fit": ("C0", "-"), "base": ("C1", ":")}
        for axes, (state, sources) in zip(rows, self.values.items(), strict=False):
            for ax, (name, gap) in zip(
                axes, self.gaps(state, "fit" if "fit" in sources else "base").items(), strict=False
            ):
                for source, values in sources.items():
                    plot_cdf(values[name], name, ax=ax)
                    ax.lines[-1].set(
                        color=styles[source][0], linestyle=styles[source][1], label=source
                    )
                extent = max(np.quantile(values[name], 0.98) for values in sources.values())
                ax.set(xlim=(0, 1.03 * extent or 1), ylabel="CDF" if ax is axes[0] else "")
                ax.set_title(f"{state}: gap {gap:.2f}", fontsize="medium")
            axes[0].legend(fontsize="small", loc="lower right")
        return figure


def judge_scenario(
    rays: Rays,
    scenario: str | Scenario,
    carrier_frequency: float,
    *,
    base: str | Scenario = "umi",
    dynamic_range_db: float | None = None,
    seed: int = 1,
) -> Judgement:
    """Compare a scenario with rays, which should not be those that it was fitted to.

    The arguments are `fit_scenario`'s. A state with under five links is left out.
    """
    data, _ = links.usable_links(rays)
    sources = {"fit": get_scenario(scenario), "base": get_scenario(base)}
    carrier = _checks.carrier_frequency(carrier_frequency)
    seed = _checks.integer("seed", seed, 0)
    dynamic_range = DynamicRange.of(data, dynamic_range_db)
    return judged(data, sources, carrier, dynamic_range, seed, dynamic_range.notes())


def judged(
    data: Rays,
    sources: dict[str, Scenario],
    carrier: float,
    dynamic_range: DynamicRange,
    seed: int,
    notes: list[str],
    unfitted: tuple[str, ...] = (),
) -> Judgement:
    unknown = links.unknown_statistics(data)
    values = {}
    for state, los in links.STATES.items():
        own = links.chosen(data, data.los.ravel() == los)
        if len(own.los) < _FEWEST_LINKS:
            continue
        gains_db = links.link_gains_db(own)
        seen = dynamic_range.applied(relative_powers(own)[:, 0, 0], gains_db)
        measured = {n: x for n, x in links.statistics(own, seen).items() if n not in unknown}
        values[state] = {"data": measured}
        for source, scenario in sources.items():
            if source == "fit" and state in unfitted:
                continue
            values[state][source] = _simulated(
                scenario, carrier, los, dynamic_range, gains_db, seed
            )
    return Judgement(values, tuple(notes))


def _simulated(
    scenario: Scenario,
    carrier: float,
    los: bool,
    dynamic_range: DynamicRange,
    gains_db: np.ndarray,
    seed: int,
) -> Statistics:
    batches = [
        links.statistics(rays, dynamic_range.applied(rays.powers[:, 0, 0], gains_db))
        for rays in simulated_rays(scenario, carrier, los, seed)
    ]
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def simulated_rays(scenario: Scenario, carrier: float, los: bool, seed: int) -> Iterator[Rays]:
    """Batches in NumPy, from the whole model and with a generator of its own."""
    from .. import backend as xp
    from ..model import NYUSSCM

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "carrier_frequency=.* is (far outside|in the mid-band)")
        source = NYUSSCM(carrier, scenario=scenario, los=los).ray_source
    source = source._replace(generator=xp.new_generator(seed, source.like))
    for _ in range(_SIMULATED_LINKS // _BATCH):
        yield on_host(source.draw(_BATCH))


def _row(widths: tuple[int, ...], first: str, *cells: str) -> str:
    return f"{first:25}" + "".join(f"{cell:>{w}}" for cell, w in zip(cells, widths, strict=False))
