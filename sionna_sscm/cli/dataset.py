"""`sionna-sscm dataset`."""

import functools
import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from .. import _checks
from .command import Flags, flag_record
from .flags import ModelFlags, Overwrite, Screen
from .parsing import parse_screens, parse_spacing

_SHARD_LINKS = 10_000
_OF_ANTENNAS = ("ut_antennas", "bs_antennas", "ut_beams", "bs_beams", "pointing", "direction")


@flag_record
class SetFlags(Flags):
    folder: Annotated[Path, Argument(help="The set's folder.")]


@flag_record
class CreateFlags(ModelFlags, SetFlags):
    num_samples: Annotated[int, Option(help="Links in the set, or tracks.")]
    shard_size: Annotated[
        int | None, Option(help="Those in each file. By default, 10,000 links.")
    ] = None
    seed: Annotated[
        int | None, Option(help="Seed of all draws. By default it comes from the set's settings.")
    ] = None
    workers: Annotated[int, Option(help="Processes on this machine.")] = 1
    scheduler: Annotated[str | None, Option(help="Address of a Dask scheduler.")] = None
    subcarriers: Annotated[
        int | None, Option(help="Also store frequency responses, on this many subcarriers.")
    ] = None
    subcarrier_spacing: Annotated[str, Option(help="With --subcarriers, their spacing.")] = "120kHz"
    symbols: Annotated[int, Option(help="With --subcarriers, the OFDM symbols.")] = 14
    normalize: Annotated[
        bool, Option(help="With --subcarriers, give each response unit mean power.")
    ] = False
    tracks: Annotated[
        int | None, Option(help="Make each sample a track of so many points, in a world.")
    ] = None
    interval: Annotated[float, Option(help="With --tracks, the s between points.")] = 0.1
    min_speed: Annotated[
        float | None, Option(help="With --tracks, the lowest speed. --speed is the highest.")
    ] = None
    turn_rate: Annotated[float, Option(help="With --tracks, the turns a second.")] = 0.0
    sectors: Annotated[int, Option(help="With --tracks, those of the site: 1 or 3.")] = 1
    screen: Screen = None


def create(flags: CreateFlags) -> None:
    """Write a set, or resume it: the same command goes on where it stopped."""
    walks = _walks(flags)
    links = [walks.get("num_sectors", 1), walks.get("num_points", 1)]
    num_samples = _checks.integer("--num-samples", flags.num_samples)
    usual_size = max(_SHARD_LINKS // math.prod(links), 1)
    shard_size = usual_size if flags.shard_size is None else flags.shard_size
    options: dict[str, Any] = {
        "shard_size": _checks.integer("--shard-size", shard_size),
        "seed": flags.seed,
        "workers": _checks.integer("--workers", flags.workers),
        "scheduler": flags.scheduler,
    }
    grid = _grid(flags)
    model = flags.new_model(
        flags.seed or 0,
        enable_spatial_consistency=bool(walks),
        losses=parse_screens(flags.screen),
        **flags.channel_options(),
    )
    from sionna.phy.ofdm import ResourceGrid

    from ..datasets import create_dataset
    from ..topology.tracks import gen_tracks

    if walks:
        for name in ("min_speed or max_speed", "distance"):
            model.ray_source.warned.is_first(name)  # these flags act through the tracks
        area = {"scenario": model.scenario, "distance": model.distance}
        options["topology"] = functools.partial(gen_tracks, **walks, **area)
    if grid:
        # Before Sionna builds a grid of this size.
        _check_size(model, [min(shard_size, num_samples), *links], *grid[:2])
        options.update(resource_grid=ResourceGrid(*grid), normalize_channel=flags.normalize)
    else:
        reason = "on rays, which know nothing of antennas: give --subcarriers to store responses."
        flags.have_no_effect(reason, *_OF_ANTENNAS)
    flags.warn_of_unused()
    print(create_dataset(flags.folder, model, num_samples, **options).summary())


def _walks(flags: CreateFlags) -> dict[str, Any]:
    """The arguments of `gen_tracks`, or none."""
    if flags.tracks is None:
        if flags.screen:
            raise ValueError("--screen needs positions: give it to track, or with --tracks.")
        return {}
    if flags.sectors not in (1, 3):
        raise ValueError(f"--sectors={flags.sectors} is not valid: give 1 or 3.")
    slowest = flags.speed if flags.min_speed is None else flags.min_speed
    return {
        "num_points": _checks.integer("--tracks", flags.tracks),
        "interval": _checks.positive("--interval", flags.interval, unit="s"),
        "max_speed": _checks.number("--speed", flags.speed, 0, unit="m/s"),
        "min_speed": _checks.number("--min-speed", slowest, 0, flags.speed),
        "turn_rate": _checks.number("--turn-rate", flags.turn_rate, 0),
        "num_sectors": flags.sectors,
    }


def _grid(flags: CreateFlags) -> tuple[int, int, float] | None:
    """The symbols, the subcarriers and their spacing."""
    if flags.subcarriers is None:
        return None
    return (
        _checks.integer("--symbols", flags.symbols),
        _checks.integer("--subcarriers", flags.subcarriers),
        parse_spacing(flags.subcarrier_spacing),
    )


def _check_size(model: Any, links: list[int], symbols: int, subcarriers: int) -> None:
    synthesizer = model.synthesizer
    rays = [*links, model.ray_source.sampler.num_paths]
    shape = [*synthesizer.pair_shape(rays), symbols, subcarriers]
    reduce = "--shard-size, --symbols, --subcarriers or the antennas"
    synthesizer.limit.check("A shard's responses", shape, 2, reduce)
    synthesizer.check_response_size(rays, symbols, subcarriers)


def info(flags: SetFlags) -> None:
    """Summarise a set."""
    from ..datasets import Dataset

    print(Dataset(flags.folder).summary())


def verify(flags: SetFlags) -> None:
    """Check every shard, and name any that is damaged or missing."""
    from ..datasets import Dataset

    problems = Dataset(flags.folder).verify()
    print("\n".join(problems) or "Every shard is whole.")
    if problems:
        print("Run the same `dataset create` again to write them anew.")
        raise Exit(1)


@flag_record
class ExportFlags(SetFlags):
    out: Annotated[Path, Argument(help="The file to write: .npz for NumPy, or .mat for MATLAB.")]
    overwrite: Overwrite = False


def export(flags: ExportFlags) -> None:
    """Write a set's responses to one file, with their grid, each link's labels and any places."""
    from ..datasets.export import export as write

    for key, shape in write(flags.folder, flags.out, flags.overwrite).items():
        print(f"{key:21} {shape}")
