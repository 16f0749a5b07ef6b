"""`sionna-sscm simulate`."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from typer import Argument, Option

from .. import _checks, analysis
from .._environment import BACKEND, __version__
from .._files import LARGEST_MAT_VARIABLE, check_folder, filling
from .._progress import progress_bar
from ..analysis.resolution import checked_bandwidth
from ..antennas.horn import Horn
from ..rays import Rays
from ..scenarios import Scenario
from .antennas import ANTENNA_FORMS, Panel, built
from .command import flag_record
from .flags import DropFlags, ScenarioName, Seed, model_flag
from .losses import LossFlags
from .parsing import load_scenario, parse_frequency

if TYPE_CHECKING:
    from ..analysis.run_figures import Losses
    from ..formats.nyusim_settings import Run
    from ..formats.nyusim_writer import Tables

_LINKS_AT_ONCE = 500
_PAIRS_AT_ONCE = 16_384  # of antennas, over all links
_OVERHEAD = 8  # a path's other fields and headers, in complex numbers
_PICTURES = ("profiles.png", "spectra.png", "path_loss.png")


@flag_record
class SimulateFlags(LossFlags, DropFlags):
    folder: Annotated[Path, Argument(help="The folder of results.")]
    num_links: Annotated[int, Option(help="Receiver locations, each drawn on its own.")] = 100
    tx_power_dbm: Annotated[float, Option(help="The base station's power.")] = 30.0
    rf_bandwidth: Annotated[
        str, Option(help="Paths within 2/B add up in the profiles. As 100MHz.")
    ] = "800MHz"
    per_link: Annotated[bool, Option(help="Also write each link's profiles and lobes.")] = False
    seed: Seed = 1
    overwrite: Annotated[bool, Option(help="Replace an earlier run's files.")] = False
    scenario: ScenarioName = "umi"
    ut_antennas: Annotated[
        str, model_flag(f"The receiver's: {ANTENNA_FORMS}. An array's elements are isotropic.")
    ] = "horn:10"
    bs_antennas: Annotated[str, model_flag("The transmitter's, likewise.")] = "horn:10"
    polarization: Annotated[
        str, model_flag("Co-Pol is vertical at both ends. X-Pol turns the receiver's by 90°.")
    ] = "Co-Pol"
    bs_height: Annotated[
        float | None, model_flag("In m, for rma's path loss and for --ground-reflection.")
    ] = None

    @cached_property
    def chosen_scenario(self) -> Scenario:
        scenario = load_scenario("--scenario", self.scenario)
        has_slope = scenario.los.exponent_height_slope or scenario.nlos.exponent_height_slope
        if not (has_slope or self.ground_reflection) or self.bs_height is None:
            return scenario
        return replace(
            scenario, bs_height=_checks.number("--bs-height", self.bs_height, 0, 1e4, "m")
        )


def simulate(flags: SimulateFlags) -> None:
    """Do NYUSIM's job: write its files and pictures, and fit the path loss."""
    from ..formats import nyusim_writer

    check_folder("FOLDER", flags.folder, flags.overwrite)
    count = _checks.integer("--num-links", flags.num_links)
    run, arrays = _run(flags)
    rows = [count, run.model.ray_source.sampler.num_paths, 11]
    _checks.fits("DirPDPInfo", rows, 8, _checks.size_limit(), "--num-links")
    is_per_link = flags.per_link
    flags.warn_of_unused()

    stale = "|".join([nyusim_writer.OPTIONAL_NAMES, *map(re.escape, _PICTURES)])
    with filling(flags.folder, stale) as draft:
        parts = []
        structs: list[dict[str, Any]] = []
        example = None
        for first_number, rays in _batches(run.model, count):
            if run.polarization == "X-Pol":
                rays = nyusim_writer.cross_polarized(rays)
            links = nyusim_writer.vertical_links(rays)
            parts.append(nyusim_writer.tables_of(links, run, first_number))
            if is_per_link:
                nyusim_writer.write_each_link(draft, links, run, first_number)
            for start, own, a in _matrices(arrays, rays, count):
                structs += nyusim_writer.mimo_structs(own, a, run)
                if is_per_link:
                    nyusim_writer.write_small_scale(draft, own, a, run, first_number + start)
            example = example or Rays(*(field[:1].copy() for field in links))
        tables = nyusim_writer.Tables.joined(parts)
        del parts
        nyusim_writer.write_tables(draft, tables, run)
        if structs:
            nyusim_writer.write_mimo(draft, structs, run)
        found = list(_fitted(tables, run))
        _draw(draft, example, found, run, flags.describe())
        summary = _summary(flags, run, tables, found)
        origin = f"{flags.command_line}\nsionna-sscm {__version__} on {BACKEND}, seed {flags.seed}"
        (draft / "summary.txt").write_text(f"{origin}\n\n{summary}\n", "utf-8")
    print(f"{summary}\n\nWrote {flags.folder}.")


def _run(flags: SimulateFlags) -> tuple["Run", Any]:
    """With a model that has the arrays, if any. As in NYUSIM, horns are apart from them."""
    from ..formats.nyusim_settings import ONE_ELEMENT, Run

    tx_power_dbm = _checks.number("--tx-power-dbm", flags.tx_power_dbm, -100, 100)
    hertz = parse_frequency("--rf-bandwidth", flags.rf_bandwidth)
    bandwidth = checked_bandwidth("--rf-bandwidth", hertz)
    options = flags.channel_options()
    is_crossed = (
        _checks.choice("--polarization", flags.polarization, ("co-pol", "x-pol")) == "x-pol"
    )
    panels = {end: options[end] for end in ("bs", "ut") if isinstance(options[end], Panel)}
    options |= dict.fromkeys(panels, Horn(10))
    model = flags.new_model(flags.seed, losses=flags.losses(), **options)
    carrier = flags.carrier_frequency
    bs, ut = (panels[end][:3] if end in panels else ONE_ELEMENT for end in ("bs", "ut"))
    polarization = "X-Pol" if is_crossed else "Co-Pol"
    run = Run(carrier, tx_power_dbm, bandwidth, True, model, polarization, (bs, ut))
    ends = {f"{end}_array": built(panel, carrier, "omni") for end, panel in panels.items()}
    return run, type(model)(carrier, scenario=model.scenario, **ends) if ends else None


def _matrices(arrays: Any, rays: Rays, count: int) -> Iterator[tuple[int, Rays, np.ndarray]]:
    """A few links at a time: where they start, their rays, and `[links, UT, BS, paths]`."""
    from ..formats.nyusim_writer import vertical_links

    if arrays is None:
        return
    pairs = arrays.synthesizer.num_pairs
    shape = [count, math.ceil(rays.valid.sum(-1).mean()) + 1, pairs + _OVERHEAD]
    if 16 * math.prod(shape) > LARGEST_MAT_VARIABLE:
        raise ValueError(
            f"CIR_MIMO_Struct would take about {16 * math.prod(shape) / 2**30:.1f} GiB, and a MAT "
            "file holds 2: reduce --num-links, --max-paths or the arrays."
        )
    _checks.fits("CIR_MIMO_Struct", shape, 16, _checks.size_limit(), "--num-links or the arrays")
    step = max(_PAIRS_AT_ONCE // pairs, 1)
    for start in range(0, len(rays.los), step):
        own = Rays(*(field[start : start + step] for field in rays))
        a = _checks.to_numpy(arrays.cir(own, 1, 1.0)[0])
        yield start, vertical_links(own), a[:, 0, :, 0, :, :, 0]


def _batches(model: Any, count: int) -> Iterator[tuple[int, Rays]]:
    """With their first numbers. All are drawn whole, so a longer run starts as a shorter one."""
    with progress_bar(count, "links") as advance:
        for start in range(0, count, _LINKS_AT_ONCE):
            size = min(_LINKS_AT_ONCE, count - start)
            drawn = model.sample_rays(_LINKS_AT_ONCE).to_numpy()
            yield start + 1, Rays(*(field[:size] for field in drawn))
            advance(size)


def _fitted(tables: "Tables", run: "Run") -> Iterator["Losses"]:
    from ..analysis.run_figures import Losses

    for state, is_in_state in (("LOS", tables.los), ("NLOS", ~tables.los)):
        for kind, (link, loss_db) in tables.losses_db().items():
            is_used = is_in_state[link] & np.isfinite(loss_db)
            points = (tables.omni[link[is_used], 0], loss_db[is_used])
            if (points[0] > 1).any():
                fit = analysis.fit_path_loss(*points, run.carrier_frequency)
                yield Losses(state, kind, *points, fit)


def _draw(folder: Path, link: Any, found: list["Losses"], run: "Run", title: str) -> None:
    from ..analysis import run_figures

    options: dict[str, Any] = {"tx_power_dbm": run.tx_power_dbm, "rf_bandwidth": run.rf_bandwidth}
    omni = analysis.power_delay_profile(link, **options)
    aimed = analysis.directional_power_delay_profile(link, *run.horns, **options)
    own_title = (
        f"Link 1: {'LOS' if link.los.item() else 'NLOS'}, {link.distance.item():.0f} m, "
        f"{-analysis.received_power_dbm(link).item():.0f} dB of loss"
    )
    figures = [
        run_figures.profiles_sheet(link, omni, aimed, own_title),
        run_figures.spectra_sheet(link, run.tx_power_dbm, own_title),
    ]
    if found:
        figures.append(run_figures.path_loss_sheet(found, run.carrier_frequency, title))
    for name, figure in zip(_PICTURES, figures, strict=False):
        figure.savefig(folder / name, dpi=90)


def _summary(flags: SimulateFlags, run: "Run", tables: "Tables", found: list["Losses"]) -> str:
    losses = ", ".join(type(loss).__name__ for loss in run.model.losses)
    lost_links = np.isnan(tables.omni[:, 2]).sum()
    lost_paths = np.isnan(tables.directional[:, 3]).mean()
    lines = [
        f"{flags.describe()}, {len(tables.los):,} links",
        f"{run.tx_power_dbm:g} dBm over {flags.rf_bandwidth}, from {flags.bs_antennas} to "
        f"{flags.ut_antennas}, {run.polarization}",
        f"Added losses: {losses or 'none, not even the atmosphere'}",
        f"Under NYUSIM's threshold, and in no fit: {lost_paths:.0%} of the paths, and "
        f"{lost_links:,} links",
        "",
        f"{'Path loss':22} {'exponent':>8} {'deviation (dB)':>15} {'points':>9}",
    ]
    for state, kind, distance, _, (exponent, std_db) in found:
        lines.append(f"{state:4} {kind:17} {exponent:8.2f} {std_db:15.1f} {len(distance):9,}")
    return "\n".join(lines)
