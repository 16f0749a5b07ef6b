"""`sionna-sscm emulator`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .._files import check_folder
from .command import flag_record
from .flags import BsAntennas, ModelFlags, Overwrite, Seed, UtAntennas
from .parsing import named_as_flags, parse_frequency, parse_spacing


@flag_record
class EmulatorFlags(ModelFlags):
    folder: Annotated[Path, Argument(help="The folder for config.json and cirs.bin.")]
    sample_rate: Annotated[str, Option(help="The base station's.")] = "122.88MHz"
    subcarrier_spacing: Annotated[str, Option(help="It sets the symbols' duration.")] = "120kHz"
    subcarriers: Annotated[
        int | None, Option(help="Those occupied. By default 85% of the sample rate.")
    ] = None
    num_taps: Annotated[int, Option(help="At most 256.")] = 48
    num_slots: Annotated[int, Option(help="Of 14 symbols. The file then starts over.")] = 100
    seed: Seed = 1
    overwrite: Overwrite = False
    ut_antennas: UtAntennas = "isotropic"
    bs_antennas: BsAntennas = "isotropic"


def emulator(flags: EmulatorFlags) -> None:
    """Write one link's taps for the channel emulator of NVIDIA's Sionna Research Kit."""
    from ..formats import write_emulator_taps

    check_folder("FOLDER", flags.folder, flags.overwrite)
    options: dict[str, Any] = {
        "sample_rate": parse_frequency("--sample-rate", flags.sample_rate),
        "subcarrier_spacing": parse_spacing(flags.subcarrier_spacing),
        "num_subcarriers": flags.subcarriers,
        "num_taps": flags.num_taps,
        "num_slots": flags.num_slots,
    }
    model = flags.new_model(flags.seed, **flags.channel_options())
    flags.have_no_effect("between single antennas.", "direction")
    flags.warn_of_unused()
    rays = model.sample_rays(1).to_numpy()
    if flags.los is None and not rays.los.any():
        reason = "on this link, which has no line of sight: give --los."
        flags.have_no_effect(reason, "k_factor_db", "ground_reflection")
    with named_as_flags():
        fit = write_emulator_taps(model, flags.folder, rays=rays, overwrite=True, **options)
    print(flags.describe())
    print(
        f"Wrote {flags.folder}: {flags.num_slots:,} slots of {flags.num_taps} taps at "
        f"{flags.sample_rate}, for a link of {rays.distance.item():.0f} m in "
        f"{'LOS' if rays.los.item() else 'NLOS'}. Its first path is at lag {fit.first_lag}."
    )
    print(
        f"Error over {fit.num_subcarriers:,} subcarriers: {fit.error_db:.1f} dB, and "
        f"{fit.worst_error_db:.1f} dB in the worst symbol."
    )
