"""Prints the table of the paper's parameters in model.md, from the scenarios themselves."""

from operator import attrgetter

from sionna_sscm import get_scenario

_COLUMNS = {
    "LOS, at 28 GHz": get_scenario("nyc").at(28e9).los,
    "28 GHz NLOS": get_scenario("nyc-28").nlos,
    "73 GHz NLOS": get_scenario("nyc-73").nlos,
    "Pooled NLOS, at 28 GHz": get_scenario("nyc").at(28e9).nlos,
}
_ROWS = {
    "2: exponent n, σ (dB)": ("path_loss_exponent", "shadow_fading_db"),
    "3: mean lobes, AOD, AOA": ("num_aod_lobes.mean", "num_aoa_lobes.mean"),
    "5: X_max": ("subpath_delay_ns.x_max",),
    "6: mean wait (ns)": ("cluster_delay_ns.mean",),
    "7: Γ (ns), σ_Z (dB)": ("cluster_decay_ns", "cluster_shadowing_db"),
    "8: γ (ns), σ_U (dB)": ("subpath_decay_ns", "subpath_shadowing_db"),
    "11b: AOD mean, σ (°)": ("aod_lobe_elevation_deg.mean", "aod_lobe_elevation_deg.std"),
    "11b: AOA mean, σ (°)": ("aoa_lobe_elevation_deg.mean", "aoa_lobe_elevation_deg.std"),
    "12: AOD σ, azimuth, elevation (°)": (
        "aod_azimuth_offset_deg.std",
        "aod_elevation_offset_deg.std",
    ),
    "12: AOA σ, likewise (°)": ("aoa_azimuth_offset_deg.std", "aoa_elevation_offset_deg.std"),
}


def table() -> str:
    rows = [["Step and parameter", *_COLUMNS], ["---"] * (1 + len(_COLUMNS))]
    for label, fields in _ROWS.items():
        values = ([attrgetter(name)(state) for name in fields] for state in _COLUMNS.values())
        rows.append([label, *(", ".join(f"{x:g}" for x in cell) for cell in values)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    print(table(), end="")
