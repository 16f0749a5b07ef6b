"""`sionna-sscm link`."""

import csv
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from .. import _checks
from .._files import check_output, refuse_one_file, save_picture
from .._progress import progress_bar
from .command import flag_record
from .flags import ModelFlags, Seed

_MOST_POINTS = 1000


@flag_record
class LinkFlags(ModelFlags):
    snr_min: Annotated[float, Option(help="Lowest Eb/N0 in dB.")] = -6.0
    snr_max: Annotated[float, Option(help="Highest Eb/N0 in dB.")] = 6.0
    snr_step: Annotated[float, Option(help="Step in dB.")] = 2.0
    batch_size: Annotated[int, Option(help="Slots in a batch.")] = 64
    batches: Annotated[int, Option(help="Batches at each Eb/N0.")] = 6
    seed: Seed = 1
    plot: Annotated[Path | None, Option(help="Save the curves to this picture.")] = None
    csv: Annotated[Path | None, Option(help="Save the table to this file.")] = None


def link(flags: LinkFlags) -> None:
    """Simulate a coded MIMO-OFDM link, and print BER and BLER against Eb/N0."""
    ebnos_db = _snr_points(flags.snr_min, flags.snr_max, flags.snr_step)
    batch_size = _checks.integer("--batch-size", flags.batch_size)
    batches = _checks.integer("--batches", flags.batches)
    check_output("--plot", flags.plot, picture=True)
    check_output("--csv", flags.csv)
    refuse_one_file({"--plot": flags.plot, "--csv": flags.csv})
    model = flags.new_model(flags.seed, **flags.channel_options())
    if flags.los is not None:
        flags.have_no_effect("on a normalised link whose state is fixed.", "distance")
    flags.warn_of_unused()
    from ..coded_link import CodedLink

    simulation = CodedLink(model)
    simulation.check_size(batch_size)
    print(flags.describe(), simulation.describe(), sep="\n", flush=True)
    with progress_bar(len(ebnos_db) * batches * batch_size, "slots") as advance:
        points = [
            simulation.measure(ebno_db, batch_size, batches, lambda: advance(batch_size))
            for ebno_db in ebnos_db
        ]
    print(f"{'Eb/N0 (dB)':>10} {'BER':>10} {'BLER':>10} {'block errors':>13} {'blocks':>7}")
    for ebno_db, ber, bler, block_errors, blocks in points:
        print(f"{ebno_db:10g} {ber:10.2e} {bler:10.2e} {block_errors:13d} {blocks:7d}")
    if flags.csv is not None:
        with flags.csv.open("w", newline="") as file:
            csv.writer(file).writerows([points[0]._fields, *points])
    if flags.plot is not None:
        _save_curves(points, flags.describe(), flags.plot)


def _snr_points(low: float, high: float, step: float) -> list[float]:
    _checks.number("--snr-min", low, -100, 100, "dB")
    _checks.number("--snr-max", high, -100, 100, "dB")
    if high < low:
        raise ValueError(f"--snr-max={high:g} is under --snr-min={low:g}: raise it, or swap them.")
    count = int((high - low) / _checks.positive("--snr-step", step, unit="dB") + 1e-9) + 1
    if count > _MOST_POINTS:
        raise ValueError(f"--snr-step={step:g} gives over {_MOST_POINTS} points: enlarge it.")
    return [round(low + index * step, 9) for index in range(count)]


def _save_curves(points: list[Any], title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    ax = figure.add_subplot()
    for name, marker in (("bler", "o-"), ("ber", "s--")):
        # A point without errors has no place on a log scale.
        rates = [getattr(point, name) or float("nan") for point in points]
        ax.plot([point.ebno_db for point in points], rates, marker, label=name.upper())
    if any(point.block_errors for point in points):
        ax.set_yscale("log")
    ax.set(xlabel="Eb/N0 (dB)", ylabel="Error rate")
    ax.set_title(title, fontsize="small", parse_math=False)
    ax.grid(True, which="both", alpha=0.3)
    ax.legend()
    save_picture(figure, path, 120)
