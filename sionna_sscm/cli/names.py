"""The library's arguments, as the commands call them."""

from collections.abc import Iterator
from contextlib import contextmanager

# For each argument: its flag, and the words by which an error asks for it, if not its name.
_FLAGS = {
    "columns": ("--column THEIRS=OURS", "columns="),
    "tx_power_dbm": ("--tx-power-dbm",),
    "decimal": ("--decimal", "decimal="),
    "polarization": ("--polarization", "as polarization"),
    "peak_gain_db": ("--peak-gain-db",),
    "frequency": ("--frequency", "give frequency"),
    "select": ("--select COLUMN=VALUE", "select one", "select={"),
    "add_flight_phase": ("--add-flight-phase",),
    "los": ("--los or --nlos", "give los"),
    "max_paths": ("--max-paths",),
    "carrier_frequency": ("--carrier",),
    "beamwidth_deg": ("--beamwidth",),
    "sample_rate": ("--sample-rate",),
    "subcarrier_spacing": ("--subcarrier-spacing",),
    "num_subcarriers": ("--subcarriers",),
    "num_taps": ("--num-taps",),
    "num_slots": ("--num-slots",),
    "reads_per_slot": ("--reads-per-slot",),
    "snr_db": ("--snr-db",),
    "signal_rms": ("--signal-rms",),
}


def flag_for(argument: str) -> str:
    return _FLAGS.get(argument, (f"--{argument.replace('_', '-')}",))[0].split()[0]


def field_for(argument: str) -> str:
    return flag_for(argument)[2:].replace("-", "_")


@contextmanager
def named_as_flags() -> Iterator[None]:
    """Adds the flag to an error that names a function's argument."""
    try:
        yield
    except ValueError as error:
        hints = [
            f"Here, that is {flag}."
            for argument, (flag, *words) in _FLAGS.items()
            if any(word in str(error) for word in words or [argument])
        ]
        raise ValueError(" ".join([str(error), *hints])) from error
