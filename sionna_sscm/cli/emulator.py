"""`sionna-sscm emulator`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .. import _checks
from .._files import check_folder
from .command import flag_record
from .flags import BsAntennas, ModelFlags, Overwrite, Seed, UtAntennas
from .names import named_as_flags
from .parsing import parse_frequency, parse_spacing


@flag_record
class EmulatorFlags(ModelFlags):
    folder: Annotated[Path, Argument(help="The folder for config.json and cirs.bin.")]
    sample_rate: Annotated[
        str, Option(help="The base station's. The kit's have 15.36, 30.72 or 61.44MHz.")
    ] = "122.88MHz"
    subcarrier_spacing: Annotated[str, Option(help="The base station's. The kit's have 30kHz.")] = (
        "120kHz"
    )
    subcarriers: Annotated[
        int | None, Option(help="Those occupied. By default 85% of the sample rate.")
    ] = None
    num_taps: Annotated[int, Option(help="At most 256.")] = 48
    num_slots: Annotated[int, Option(help="Of 14 symbols. The file then starts over.")] = 100
    reads_per_slot: Annotated[
        int, Option(help="The kit reads 2 slots of the file in each of its own. Or 1.")
    ] = 2
    snr_db: Annotated[float | None, Option(help="The mean SNR. By default there is no noise.")] = (
        None
    )
    signal_rms: Annotated[
        float, Option(help="With --snr-db, the deviation of the base station's samples.")
    ] = 512.0
    seed: Seed = 1
    overwrite: Overwrite = False
    ut_antennas: UtAntennas = "isotropic"
    bs_antennas: BsAntennas = "isotropic"


def emulator(flags: EmulatorFlags) -> None:
    """Write one link's taps for the channel emulator of NVIDIA's Sionna Research Kit."""
    from ..formats.emulator import mean_norm, write_emulator_taps

    check_folder("FOLDER", flags.folder, flags.overwrite)
    options: dict[str, Any] = {
        "sample_rate": parse_frequency("--sample-rate", flags.sample_rate),
        "subcarrier_spacing": parse_spacing(flags.subcarrier_spacing),
        "num_subcarriers": flags.subcarriers,
        "num_taps": flags.num_taps,
        "num_slots": flags.num_slots,
        "reads_per_slot": flags.reads_per_slot,
        "snr_db": flags.snr_db,
        "signal_rms": flags.signal_rms,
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
    if not (flags.was_given("sample_rate") and flags.was_given("subcarrier_spacing")):
        _checks.warn(
            f"A rate was left at its default, so the file is for {flags.sample_rate} and "
            f"{flags.subcarrier_spacing}. The kit's base stations need --subcarrier-spacing 30kHz, "
            "and --sample-rate 15.36MHz, 30.72MHz or 61.44MHz for 24, 51 or 106 resource blocks."
        )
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
    norm = mean_norm(flags.folder, flags.num_taps)
    noise = "off" if flags.snr_db is None else f"{flags.snr_db:g} dB under the signal"
    print(f"The taps' RMS norm is {norm:.3g}. The noise is {noise}.")
