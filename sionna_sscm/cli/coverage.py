"""`sionna-sscm coverage`."""

from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from .. import _checks
from .._files import check_output, refuse_one_file, replacing, save_picture
from .command import flag_record
from .flags import BuildingsName, ScenarioName, StateFlags, usual_mast
from .losses import LinkLossFlags
from .parsing import parse_numbers
from .scenes import load_buildings


@flag_record
class CoverageFlags(LinkLossFlags, StateFlags):
    file: Annotated[Path, Argument(help="The picture to write.")] = Path("coverage.png")
    site: Annotated[
        list[str] | None, Option(help="x,y,z in m. Repeat for more. By default one mast at 0,0.")
    ] = None
    area: Annotated[
        str | None, Option(help="xmin,ymin,xmax,ymax in m. By default around the sites.")
    ] = None
    num_points: Annotated[int, Option(help="About so many, on a square grid.")] = 250_000
    ut_height: Annotated[float, Option(help="In m.")] = 1.5
    tx_power_dbm: Annotated[float, Option(help="Each site's.")] = 30.0
    buildings: BuildingsName = None
    seed: Annotated[int, Option(help="The world's seed.")] = 1
    csv: Annotated[Path | None, Option(help="Save a row for each point to this file.")] = None
    scenario: ScenarioName = "umi"


def coverage(flags: CoverageFlags) -> None:
    """Map the received power, line of sight and the best site, between isotropic antennas."""
    check_output("FILE", flags.file, picture=True)
    check_output("--csv", flags.csv)
    refuse_one_file({"FILE": flags.file, "--csv": flags.csv})
    sites = [parse_numbers("--site", text, (3,), "x,y,z in m") for text in flags.site or ()]
    sites = sites or [[0.0, 0.0, usual_mast(flags.chosen_scenario)]]
    area = flags.area and parse_numbers("--area", flags.area, (4,), "xmin,ymin,xmax,ymax in m")
    count = _checks.integer("--num-points", flags.num_points, 4)
    height = _checks.number("--ut-height", flags.ut_height, 0, 1e4, "m")
    power_dbm = _checks.number("--tx-power-dbm", flags.tx_power_dbm, -100, 100)
    options = {"losses": flags.losses(), "buildings": load_buildings(flags.buildings)}
    model = flags.new_model(flags.seed, enable_spatial_consistency=True, **options)
    flags.warn_of_unused()
    from matplotlib.figure import Figure

    from ..analysis import coverage as maps

    found = maps.coverage(model, sites, area, count, height, power_dbm, flags.seed, progress=True)
    if flags.csv is not None:
        columns = [*np.meshgrid(found.x, found.y), found.los, found.site, found.received_power_dbm]
        table = np.column_stack([x.ravel() for x in columns])
        with replacing(flags.csv) as draft:
            header = "x,y,los,site,received_power_dbm"
            np.savetxt(draft, table, "%.3f,%.3f,%d,%d,%.3f", header=header, comments="")
    title = (
        f"{flags.chosen_scenario.name}, {flags.carrier_frequency / 1e9:g} GHz, world {flags.seed}: "
        f"{found.los.size:,} points, {found.los.mean():.0%} with line of sight"
    )
    figure = maps.drawn(found, Figure(layout="constrained"))
    figure.suptitle(title, parse_math=False)
    save_picture(figure, flags.file)
    print(f"Wrote {flags.file}: {title}")
