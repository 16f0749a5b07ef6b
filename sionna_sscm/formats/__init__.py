"""Rays from files, arrays and ray traces, and back; and antenna patterns. Loads no framework."""

from .arrays import rays_from_arrays
from .deepmimo4 import rays_from_deepmimo
from .emulator import EmulatorFit, write_emulator_taps
from .files import read_carrier_frequency, read_link_names, read_rays, write_rays
from .patterns.reader import read_pattern
from .sionna_rt import rays_from_sionna_rt

__all__ = [
    "EmulatorFit",
    "rays_from_arrays",
    "rays_from_deepmimo",
    "rays_from_sionna_rt",
    "read_carrier_frequency",
    "read_link_names",
    "read_pattern",
    "read_rays",
    "write_emulator_taps",
    "write_rays",
]
