"""`sionna-sscm track`."""

import csv
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from .. import _checks, analysis
from .._files import check_folder, check_output, filling, refuse_one_file, replacing, save_picture
from ..analysis.power import strongest_angles
from ..rays import Rays
from .antennas import Panel
from .command import flag_record
from .flags import (
    BsBeams,
    BuildingsName,
    ChannelFlags,
    Pointing,
    ScenarioName,
    Screen,
    UtBeams,
    usual_mast,
)
from .losses import LossFlags
from .parsing import parse_numbers, parse_screens
from .scenes import load_buildings

_TX_POWER_DBM = 30.0
_MOST_POINTS = 20_001
_POINTS_AT_ONCE = 1024
_SNAPSHOTS_AT_ONCE = 200


@flag_record
class TrackFlags(LossFlags, ChannelFlags):
    file: Annotated[Path, Argument(help="The picture to write.")] = Path("track.png")
    start: Annotated[str, Option(help="Where it begins: x,y in m.")] = "30,-40"
    end: Annotated[str, Option(help="Where it ends.")] = "30,40"
    via: Annotated[list[str] | None, Option(help="A waypoint. Repeat for more.")] = None
    step: Annotated[float, Option(help="Between points, in m.")] = 0.1
    speed: Annotated[
        float, Option(help="In m/s. It sets the time, for --blockage, a moving --screen and --csv.")
    ] = 1.4
    site: Annotated[str, Option(help="Where the BS stands: x,y in m.")] = "0,0"
    bs_height: Annotated[float | None, Option(help="In m. By default 10, or 3 indoors.")] = None
    ut_height: Annotated[float, Option(help="In m.")] = 1.5
    compare_geometry: Annotated[
        bool,
        Option(help="Draw the best beam and first arrival, with --follow-geometry and without."),
    ] = False
    seed: Annotated[int, Option(help="The world's seed.")] = 1
    csv: Annotated[Path | None, Option(help="Save a row for each point to this file.")] = None
    nyusim: Annotated[
        Path | None, Option(help="A folder for NYUSIM's files, with a snapshot for each point.")
    ] = None
    overwrite: Annotated[bool, Option(help="With --nyusim, replace an earlier run's files.")] = (
        False
    )
    scenario: ScenarioName = "umi"
    ut_beams: UtBeams = None
    bs_beams: BsBeams = None
    pointing: Pointing = "fixed"
    screen: Screen = None
    buildings: BuildingsName = None


def track(flags: TrackFlags) -> None:
    """Walk a user through a spatially consistent world, and draw its power, delays and angles."""
    file = flags.file
    seed = flags.seed
    check_output("FILE", file, picture=True)
    check_output("--csv", flags.csv)
    refuse_one_file({"FILE": file, "--csv": flags.csv, "--nyusim": flags.nyusim})
    if flags.nyusim is not None:
        check_folder("--nyusim", flags.nyusim, flags.overwrite)
    walked, ut_loc, bs_loc = _places(flags)
    times = walked / _checks.number("--speed", flags.speed, 1e-3, 1e4, "m/s")
    screens = parse_screens(flags.screen)
    if not (flags.csv or flags.blockage or any(np.any(x.velocities) for x in screens)):
        flags.forget("speed")
    options = flags.pointed(flags.channel_options(), flags.pointing)
    flags.add_beams(options, flags.ut_beams, flags.bs_beams)
    steered = [_has_beams(end, options[end]) for end in ("ut", "bs")]
    options["losses"] = [*screens, *flags.losses()]
    options["buildings"] = load_buildings(flags.buildings)
    if flags.compare_geometry:
        flags.have_no_effect("beside --compare-geometry, which draws both.", "follow_geometry")

    def walk(follows: bool) -> tuple[Any, Rays, Rays]:
        """The model, its rays, and those with the antennas' gains."""
        rule = {"follow_geometry": follows, "enable_spatial_consistency": True}
        model = flags.new_model(seed, **options | rule)
        model.set_topology(ut_loc[None], bs_loc[None, None], world_seed=seed, time=times)
        rays = model.sample_rays().to_numpy()
        is_bare = model.ut_array is model.bs_array is None
        return model, rays, rays if is_bare else _through_antennas(model, rays, steered)

    model, bare, rays = walk(flags.follow_geometry or flags.compare_geometry)
    if flags.los is None and not rays.los.any():
        flags.have_no_effect("on a walk without line of sight.", "k_factor_db", "ground_reflection")
    if rays.los.all():
        flags.have_no_effect("on a walk that never loses its line of sight.", "follow_geometry")
    from ..analysis.figures import geometry_sheet, track_sheet

    title = (
        f"{flags.chosen_scenario.name}, {flags.carrier_frequency / 1e9:g} GHz, world {seed}: "
        f"{walked[-1]:.4g} m in {len(walked):,} points, {rays.los.mean():.0%} with line of sight"
    )
    if flags.csv is not None:
        columns = {"walked_m": walked, "time_s": times, "x_m": ut_loc[:, 0], "y_m": ut_loc[:, 1]}
        _save_table(flags.csv, columns, rays)
    if flags.nyusim is not None:
        _write_snapshots(flags.nyusim, model, bare, rays)
    if flags.compare_geometry:
        tracks = {"NYU's model": walk(False)[2], "follow_geometry": rays}
        save_picture(geometry_sheet(tracks, ut_loc, title), file)
    else:
        save_picture(track_sheet(rays, ut_loc, title), file)
    print(f"Wrote {file}: {title}")
    through = "the best beam" if any(steered) else "one antenna at each end"
    bearings = "; in NYUSIM's files, from +y toward +x" if flags.nyusim else ""
    print(f"The power is that received of {_TX_POWER_DBM:g} dBm through {through}, without fading.")
    print(f"Azimuths turn from +x toward +y{bearings}.")


def _has_beams(end: str, antenna: Any) -> bool:
    if not isinstance(antenna, Panel):
        return False
    if antenna.weights is None and antenna[:2] != (1, 1):
        _checks.warn(
            f"--{end}-antennas gives the power at one element, whatever its size: for the array's "
            f"gain, add --{end}-beams strongest."
        )
    return antenna.weights is not None


def _places(flags: TrackFlags) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distance walked to each point, its place, and the BS's."""
    corners = [
        _point("--start", flags.start),
        *(_point("--via", x) for x in flags.via or ()),
        _point("--end", flags.end),
    ]
    walked, places = _walk(np.array(corners), _checks.positive("--step", flags.step, unit="m"))
    mast = usual_mast(flags.chosen_scenario) if flags.bs_height is None else flags.bs_height
    bs_loc = np.array(
        [*_point("--site", flags.site), _checks.number("--bs-height", mast, 0, 1e4, "m")]
    )
    height = _checks.number("--ut-height", flags.ut_height, 0, 1e4, "m")
    ut_loc = np.column_stack([places, np.full(len(places), height)])
    if np.linalg.norm(ut_loc - bs_loc, axis=1).min() < 1:
        raise ValueError("The walk comes within 1 m of the BS: move it, or raise --bs-height.")
    return walked, ut_loc, bs_loc


def _through_antennas(model: Any, rays: Rays, steered: list[bool]) -> Rays:
    """Each path's gain goes into its loss: that of an end's best beam, or its antennas' mean."""
    gains = []
    step = max(_POINTS_AT_ONCE // model.synthesizer.num_pairs, 1)
    for at in range(0, rays.los.shape[2], step):
        part = Rays(*(field[:, :, at : at + step] for field in rays))
        a = model.cir(part._replace(path_loss_db=part.path_loss_db - part.link_loss_db), 1, 1.0)[0]
        powers = np.abs(_checks.to_numpy(a)[0, :, :, 0, :, :, 0]).astype(float) ** 2
        averaged = tuple(axis for axis, has_beams in enumerate(steered, 1) if not has_beams)
        ports = powers.mean(averaged).reshape(len(powers), -1, powers.shape[-1])
        gains.append(ports[np.arange(len(ports)), ports.sum(-1).argmax(1)])
    ratio = np.concatenate(gains) / np.where(rays.valid, rays.powers, 1)
    return rays._replace(blockage_loss_db=-10 * np.log10(np.maximum(ratio, 1e-30)) * rays.valid)


def _write_snapshots(folder: Path, model: Any, bare: Rays, through_antennas: Rays) -> None:
    from ..formats import nyusim_writer
    from ..formats.nyusim_settings import Run

    run = Run(model.carrier_frequency, _TX_POWER_DBM, None, False, model)
    kinds = {"OmniPDP": nyusim_writer.vertical_links(bare)}
    if through_antennas is not bare:
        kinds["DirectionalPDP"] = nyusim_writer.vertical_links(through_antennas)
    parts = []
    with filling(folder, nyusim_writer.OPTIONAL_NAMES) as draft:
        for at in range(0, bare.los.size, _SNAPSHOTS_AT_ONCE):
            for kind, links in kinds.items():
                own = Rays(*(field[at : at + _SNAPSHOTS_AT_ONCE] for field in links))
                nyusim_writer.write_snapshots(draft, own, run, at + 1, kind)
                if kind == "OmniPDP":
                    parts.append(nyusim_writer.tables_of(own, run, at + 1))
        nyusim_writer.write_tables(draft, nyusim_writer.Tables.joined(parts), run)


def _point(name: str, text: str) -> list[float]:
    values = parse_numbers(name, text, (2,), "x,y in m, as 30,-40")
    return [_checks.number(name, value, -1e6, 1e6, "m") for value in values]


def _walk(corners: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The distance walked to each point, and its place."""
    reached = np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))])
    steps = reached[-1] / step + 1e-9
    if not 1 <= steps < _MOST_POINTS:
        raise ValueError(
            f"--step={step:g} does not suit a walk of {reached[-1]:g} m: choose the step and the "
            f"ends for 2 to {_MOST_POINTS:,} points."
        )
    walked = step * np.arange(int(steps) + 1)
    return walked, np.column_stack([np.interp(walked, reached, axis) for axis in corners.T])


def _save_table(path: Path, columns: dict[str, np.ndarray], rays: Rays) -> None:
    with replacing(path) as draft, draft.open("w", newline="") as file:
        writer = csv.writer(file)
        for at in range(0, rays.los.shape[2], _POINTS_AT_ONCE):
            points = slice(at, at + _POINTS_AT_ONCE)
            rows = {name: values[points] for name, values in columns.items()}
            rows.update(_measured(Rays(*(field[:, :, points] for field in rays))))
            if not at:
                writer.writerow(rows)
            writer.writerows(
                zip(*([f"{x:.9g}" for x in v.ravel()] for v in rows.values()), strict=True)
            )


def _measured(rays: Rays) -> dict[str, np.ndarray]:
    return {
        "los": rays.los.astype(int),
        "received_power_dbm": analysis.received_power_dbm(rays, _TX_POWER_DBM),
        "rms_delay_spread_ns": 1e9 * analysis.rms_delay_spread(rays),
        "num_paths": rays.valid.sum(-1),
        **{f"strongest_{name}_deg": np.degrees(x) for name, x in strongest_angles(rays).items()},
    }
