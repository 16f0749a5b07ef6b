"""Rays from NYUSIM's files, path tables, arrays and ray traces, and back. Loads no framework."""

from .arrays import rays_from_arrays
from .files import read_carrier_frequency, read_rays, write_rays
from .sionna_rt import rays_from_sionna_rt

__all__ = [
    "rays_from_arrays",
    "rays_from_sionna_rt",
    "read_carrier_frequency",
    "read_rays",
    "write_rays",
]
