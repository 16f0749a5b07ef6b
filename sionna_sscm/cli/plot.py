"""`sionna-sscm plot`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .. import _checks
from .._files import check_output, save_picture
from ..antennas.horn import Horn
from .command import flag_record
from .flags import Distance, Seed, StateFlags
from .parsing import parse_distance


@flag_record
class PlotFlags(StateFlags):
    file: Annotated[Path, Argument(help="The picture to write.")] = Path("link.png")
    distance: Distance = None
    beamwidth: Annotated[float, Option(help="Of the horns, in degrees.")] = 10.0
    seed: Seed = 1


def plot(flags: PlotFlags) -> None:
    """Draw one link's delay profiles, power spectra and beam sweep, for 30 dBm sent."""
    file = flags.file
    check_output("FILE", file, picture=True)
    horn = Horn(_checks.positive("--beamwidth", flags.beamwidth, 360, "degrees"))
    model = flags.new_model(flags.seed, distance=parse_distance(flags.distance))
    rays = model.sample_rays(1).to_numpy()
    from ..analysis.figures import link_sheet

    title = (
        f"{flags.chosen_scenario.name}, {'LOS' if rays.los.item() else 'NLOS'}, "
        f"{flags.carrier_frequency / 1e9:g} GHz, {rays.distance.item():.0f} m, "
        f"{rays.link_loss_db.item():.0f} dB of loss, {rays.valid.sum()} paths"
    )
    save_picture(link_sheet(rays, horn, title), file)
    print(f"Wrote {file}: {title}")
