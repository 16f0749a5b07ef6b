"""`sionna-sscm plot`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .. import _checks
from .._files import check_output
from ..antennas.horn import Horn
from .flags import Carrier, Distance, Los, ModelFlags, ScenarioName, Seed


def plot(
    file: Annotated[Path, Argument(help="The picture to write.")] = Path("link.png"),
    scenario: ScenarioName = "nyc",
    los: Los = None,
    carrier: Carrier = None,
    distance: Distance = None,
    beamwidth: Annotated[float, Option(help="Of the horns, in degrees.")] = 10.0,
    seed: Seed = 1,
) -> None:
    """Draw one link's delay profiles, power spectra and beam sweep, for 30 dBm sent."""
    check_output("FILE", file, picture=True)
    horn = Horn(_checks.positive("--beamwidth", beamwidth, 360, "degrees"))
    flags = ModelFlags(scenario, los, carrier, distance)
    rays = flags.build(seed).sample_rays(1).to_numpy()
    from ..analysis.figures import link_sheet

    title = (
        f"{flags.chosen_scenario().name}, {'LOS' if rays.los.item() else 'NLOS'}, "
        f"{flags.carrier_frequency / 1e9:g} GHz, {rays.distance.item():.0f} m, "
        f"{rays.link_loss_db.item():.0f} dB of loss, {rays.valid.sum()} paths"
    )
    link_sheet(rays, horn, title).savefig(file, dpi=90)
    print(f"Wrote {file}: {title}")
