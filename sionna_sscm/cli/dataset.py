"""`sionna-sscm dataset`."""

import functools
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

from .. import _checks
from .flags import ModelFlags, parse_frequency, with_flags

app = Typer(help="Write, summarise, check and export stored training sets.")

Folder = Annotated[Path, Argument(help="The set's folder.")]

_SPACING = "120kHz"
_SYMBOLS = 14
_SHARD_LINKS = 10_000


@app.command()
@with_flags(ModelFlags)
def create(
    flags: ModelFlags,
    folder: Folder,
    num_samples: Annotated[int, Option(help="Links in the set, or tracks.")],
    shard_size: Annotated[
        int | None, Option(help="Those in each file. By default, 10,000 links.")
    ] = None,
    seed: Annotated[
        int | None, Option(help="Seed of all draws. By default it comes from the set's settings.")
    ] = None,
    workers: Annotated[int, Option(help="Processes on this machine.")] = 1,
    scheduler: Annotated[str | None, Option(help="Address of a Dask scheduler.")] = None,
    subcarriers: Annotated[
        int | None, Option(help="Also store frequency responses, on this many subcarriers.")
    ] = None,
    subcarrier_spacing: Annotated[str, Option(help="Their spacing.")] = _SPACING,
    symbols: Annotated[int, Option(help="Their OFDM symbols.")] = _SYMBOLS,
    normalize: Annotated[bool, Option(help="Give each response unit mean power.")] = False,
    tracks: Annotated[
        int | None, Option(help="Make each sample a track of so many points, in a world.")
    ] = None,
    interval: Annotated[float, Option(help="Between a track's points, in s.")] = 0.1,
    min_speed: Annotated[float | None, Option(help="Of a track. --speed is the highest.")] = None,
    turn_rate: Annotated[float, Option(help="A track's turns a second.")] = 0.0,
    sectors: Annotated[int, Option(help="Of the tracks' site: 1 or 3.")] = 1,
) -> None:
    """Write a set, or resume it: the same command goes on where it stopped."""
    points = 1 if tracks is None else _checks.integer("--tracks", tracks)
    if _checks.integer("--sectors", sectors) not in (1, 3):
        raise ValueError(f"--sectors={sectors} is not valid: give 1 or 3.")
    if shard_size is None:
        shard_size = max(_SHARD_LINKS // (points * sectors), 1)
    _checks.integer("--num-samples", num_samples)
    _checks.integer("--shard-size", shard_size)
    _checks.integer("--workers", workers)
    spacing = _checked_spacing(subcarriers, subcarrier_spacing, symbols, normalize)
    walks = {
        "interval": _checks.positive("--interval", interval, unit="s"),
        "min_speed": _checks.number(
            "--min-speed", flags.speed if min_speed is None else min_speed, 0, flags.speed
        ),
        "turn_rate": _checks.number("--turn-rate", turn_rate, 0),
        "num_sectors": sectors,
    }
    if tracks is None and list(walks.values()) != [0.1, flags.speed, 0.0, 1]:
        _checks.warn("--interval, --min-speed, --turn-rate and --sectors need --tracks too.")
    model = flags.build(seed or 0, enable_spatial_consistency=tracks is not None)
    topology = None
    if tracks is not None:
        from ..topology.tracks import gen_tracks

        area = {"scenario": model.scenario, "distance": model.distance, "max_speed": flags.speed}
        topology = functools.partial(gen_tracks, num_points=tracks, **walks, **area)
    if subcarriers is not None:  # before Sionna builds a grid of this size
        links = [min(shard_size, num_samples), sectors, points]
        _check_size(model, links, symbols, subcarriers)
    from sionna.phy.ofdm import ResourceGrid

    from ..datasets import create_dataset

    dataset = create_dataset(
        folder,
        model,
        num_samples,
        shard_size=shard_size,
        seed=seed,
        topology=topology,
        workers=workers,
        scheduler=scheduler,
        resource_grid=None if subcarriers is None else ResourceGrid(symbols, subcarriers, spacing),
        normalize_channel=normalize and subcarriers is not None,
    )
    print(dataset.summary())


def _checked_spacing(subcarriers: int | None, text: str, symbols: int, normalize: bool) -> float:
    """In Hz. The grid's other flags are checked too."""
    _checks.integer("--symbols", symbols)
    spacing = parse_frequency("--subcarrier-spacing", text)
    _checks.number("--subcarrier-spacing", spacing, 1e3, 1e10, "Hz", "Write 120e3 or 120kHz.")
    if subcarriers is not None:
        _checks.integer("--subcarriers", subcarriers)
        return spacing
    unused = {
        "--normalize": normalize,
        "--symbols": symbols != _SYMBOLS,
        "--subcarrier-spacing": text != _SPACING,
    }
    for name in filter(unused.get, unused):
        _checks.warn(f"{name} has no effect, as only rays are stored: give --subcarriers too.")
    return spacing


def _check_size(model: Any, links: list[int], symbols: int, subcarriers: int) -> None:
    synthesizer = model.synthesizer
    rays = [*links, model.ray_source.sampler.num_paths]
    shape = [*synthesizer.pair_shape(rays), symbols, subcarriers]
    reduce = "--shard-size, --symbols, --subcarriers or the antennas"
    synthesizer.limit.check("A shard's responses", shape, 2, reduce)
    synthesizer.check_response_size(rays, symbols, subcarriers)


@app.command()
def info(folder: Folder) -> None:
    """Summarise a set."""
    from ..datasets import Dataset

    print(Dataset(folder).summary())


@app.command()
def verify(folder: Folder) -> None:
    """Check every shard, and name any that is damaged or missing."""
    from ..datasets import Dataset

    problems = Dataset(folder).verify()
    print("\n".join(problems) or "Every shard is whole.")
    if problems:
        print("Run the same `dataset create` again to write them anew.")
        raise Exit(1)


@app.command()
def export(
    folder: Folder,
    out: Annotated[Path, Argument(help="The file to write: .npz for NumPy, or .mat for MATLAB.")],
    overwrite: Annotated[bool, Option(help="Replace that file if it exists.")] = False,
) -> None:
    """Write a set's responses, frequencies and places to one file."""
    from ..datasets.export import export as write

    for key, shape in write(folder, out, overwrite).items():
        print(f"{key:16} {shape}")
