"""Prints the benchmark as Markdown tables. Every ratio is to a peer in the same run."""

import argparse
import importlib.util
from functools import partial
from importlib import metadata

import against
import echoes
import files
import fits
import outside
import shortcuts
import studies
import workloads as w
from measure import MODES, device, isolated, operations, time_calls

from sionna_sscm import BACKEND

# What most users of each backend run, and it starts in seconds.
USUAL_MODE = "xla" if BACKEND == "tensorflow" else "eager"


def row(*cells):
    print("|", " | ".join(str(cell) for cell in cells), "|", flush=True)


def table(title, *headers):
    print(f"\n### {title}\n")
    row(*headers)
    row(*["---"] * len(headers))


def in_turns(title, workloads, modes, headers, cells):
    """Times each workload's `build(True)` beside its `build(False)`, for `cells` to describe."""
    for mode in modes:
        table(f"{title}, {mode}", *headers)
        for name, build in workloads.items():
            timings = isolated(time_calls, [partial(build, True), partial(build, False)], mode)
            row(name, *(["no memory"] if timings is None else cells(*timings)))


def compare(title, workloads, modes):
    def cells(ours, peer):
        return (
            *(f"{t.median_ms:.1f}" for t in (peer, ours)),
            f"{peer.median_ms / ours.median_ms:.2f}",
            f"{peer.first_call_s:.1f}, {ours.first_call_s:.1f}",
            f"{ours.call_peak_mb:.0f}, {ours.process_peak_mb:.0f}",
        )

    times = ("Peer ms", "Ours ms", "× peer", "First call s: peer, ours")
    in_turns(title, workloads, modes, ("Workload", *times, "Our peak MB: call, process"), cells)


def stock(modes):
    """A process's peak memory is that of its first model, so Sionna's gets one of its own too."""
    headers = ("Workload", "Sionna ms", "Ours ms", "× Sionna", "Call peak MB: Sionna, ours")
    for mode in modes:
        table(f"Sionna's own blocks on NYUSSCM.like(CDL), {mode}", *headers, "Process peak MB")
        for name, build in w.STOCK.items():
            both = isolated(time_calls, [partial(build, True), partial(build, False)], mode)
            alone = isolated(time_calls, [partial(build, False)], mode)
            if both is None or alone is None:
                row(name, "no memory")
                continue
            ours, theirs = both
            row(
                name,
                *(f"{t.median_ms:.1f}" for t in (theirs, ours)),
                f"{theirs.median_ms / ours.median_ms:.2f}",
                f"{alone[0].call_peak_mb:.0f}, {ours.call_peak_mb:.0f}",
                f"{alone[0].process_peak_mb:.0f}, {ours.process_peak_mb:.0f}",
            )


def antennas(modes):
    for mode in modes:
        table(
            f"The cost of squint and of tables, {mode}",
            "Case",
            "Without ms",
            "With ms",
            "Ratio",
            "Call peak MB: without, with",
        )
        for name, build in w.ANTENNAS.items():
            without, used = isolated(
                time_calls, [partial(build, False), partial(build, True)], mode
            )
            (alone,) = isolated(time_calls, [partial(build, True)], mode)
            times = (f"{t.median_ms:.1f}" for t in (without, used))
            row(
                name,
                *times,
                f"{used.median_ms / without.median_ms:.2f}",
                f"{without.call_peak_mb:.0f}, {alone.call_peak_mb:.0f}",
            )


def counts(modes):
    if BACKEND != "torch":
        return
    table("Operations in one eager call, without views", "Workload", "Peer", "Ours")
    for name in ("small", "receiver", "users"):
        row(
            name, *(isolated(operations, partial(w.HEADLINE[name], ours)) for ours in (False, True))
        )


def single_runs(title, cases, modes):
    for mode in modes:
        table(f"{title}, {mode}", "Case", "ms", "Call peak MB", "Process peak MB", "Output MB")
        for name, (build, *arguments) in cases.items():
            (t,) = isolated(time_calls, [partial(build, *arguments)], mode) or [None]
            if t is None:
                row(name, "no memory")
                continue
            sizes = (t.call_peak_mb, t.process_peak_mb, t.output_mb)
            row(name, f"{t.median_ms:.1f}", *(f"{size:.0f}" for size in sizes))


def parts(modes):
    cases = {
        f"{name}, {part.__name__}": (part, load)
        for name, load in (("receiver", w.RECEIVER), ("mimo", w.MIMO))
        for part in (w.rays, w.floor)
    }
    single_runs("Sampling alone, and writing the output once", cases, modes)


def quadriga(modes):
    if importlib.util.find_spec("quadriga_lib") is None:
        print("\nFor the comparison with quadriga-lib, pip install it into this environment.")
        return
    compare("One static snapshot, against quadriga-lib in double", outside.SNAPSHOTS, modes)


def scaling(modes):
    cases = {
        f"{name}, batch {10 * load.batch_size}": (
            w.responses,
            load._replace(batch_size=10 * load.batch_size),
            True,
        )
        for name, load in (("receiver", w.RECEIVER), ("mimo", w.MIMO))
    }
    cases["256 × 4 antennas, 3,168 subcarriers"] = (w.responses, w.MASSIVE, True)
    cases["21 sectors × 210 users"] = (w.cells, True, 10)
    single_runs("Scaling", cases, modes)


def time_domain(modes):
    cases = {
        "Sionna's, CDL-C, 1 × 1,000 samples": (w.time_domain, False, False, 1, 1000),
        "Ours, CDL-C, 1 × 1,000 samples": (w.time_domain, True, False, 1, 1000),
        "Ours, our model, 1 × 1,000 samples": (w.time_domain, True, True, 1, 1000),
        "Ours, our model, 32 × 12,500 samples": (w.time_domain, True, True, 32, 12_500),
    }
    single_runs("TimeChannel at 100 MHz", cases, modes)


def motion(modes):
    def cells(world, independent):
        figures = (independent.median_ms, world.median_ms, world.median_ms / independent.median_ms)
        return *(f"{x:.3g}" for x in figures), f"{world.process_peak_mb:.0f}"

    cases = {
        "world": studies.scattered_rays,
        "its sample_large_scale": studies.large_scale,
        "sample_large_scale on a map": studies.one_map,
        "10 m track": partial(studies.track, length=10),
        "100 m track": partial(studies.track, length=100),
    }
    headers = ("Case", "Independent ms", "In a world ms", "Ratio", "A world's peak MB")
    in_turns("Spatial consistency", cases, modes, headers, cells)
    if BACKEND == "torch":  # only Sionna 2.2 has spatial consistency
        compare("Against Sionna's UMi", {"track": studies.track_against_umi}, modes)


def places(modes):
    def cells(used, plain):
        return (
            f"{plain.median_ms:.1f}",
            f"{used.median_ms:.1f}",
            f"{used.median_ms / plain.median_ms:.2f}",
        )

    cases = {**w.PLACES, "world, at another carrier": studies.band}
    in_turns("The cost of places", cases, modes, ("Case", "Without ms", "With ms", "Ratio"), cells)


def two_legs(modes):
    def cells(legs, link):
        times = (f"{x.median_ms:.1f}" for x in (link, legs))
        return *times, f"{legs.median_ms / link.median_ms:.2f}", f"{legs.call_peak_mb:.0f}"

    headers = ("Workload", "An ordinary link ms", "Two legs ms", "Ratio", "Their call's peak MB")
    in_turns("Echoes and surfaces", echoes.CASES, modes, headers, cells)


def gains_of_shortcuts(modes):
    def cells(on, off):
        return f"{off.median_ms:.1f}", f"{on.median_ms:.1f}", f"{off.median_ms / on.median_ms:.2f}"

    cases = {name: partial(shortcuts.built, name) for name in shortcuts.SHORTCUTS}
    in_turns("The shortcuts", cases, modes, ("Shortcut", "Without ms", "With ms", "Gain"), cells)


def max_paths(modes):
    headers = ("mean dB", "worst dB", "Delay spread changed, median %", "99th percentile %")
    table(
        "The cost of max_paths, on 10,000 NLOS links",
        "max_paths",
        "Power lost, " + headers[0],
        *headers[1:],
    )
    for count in (16, 24, 32, 64):
        row(count, *(f"{value:.2f}" for value in isolated(studies.truncation, count)))


def folded_taps(modes):
    counts = (8, 16, 24, 32)
    table("The mean error of folded taps in dB, on 500 NLOS links", "Band, MHz", *counts)
    for bandwidth in (15e6, 50e6, 95e6, 400e6, None):
        errors = isolated(studies.tap_errors_db, bandwidth, counts)
        row(
            f"{bandwidth / 1e6:g}" if bandwidth else "num_taps alone", *(f"{x:.0f}" for x in errors)
        )


def datasets(modes):
    headers = ("Written/s", "Read/s", "Bytes a link", "Peak MB", "Trained on/s", "Its peak MB")
    table("Datasets, one worker", "Links", *headers)
    for count in (20_000, 200_000):
        row(f"{count:,}", *(f"{value:,.0f}" for value in studies.write_read_and_train(count)))


def tables(modes):
    table("Reading a million paths", "Format", "Paths", "Seconds", "MB above the process at rest")
    for name in files.WRITERS:
        paths, seconds, peak = files.read_a_million(name)
        row(name, f"{paths:,}", f"{seconds:.1f}", f"{peak:.0f}")


def covariances(modes):
    table("channel_covariances on 792 subcarriers", "Antennas of", "Seconds")
    for name, load in (("receiver", w.RECEIVER), ("mimo", w.MIMO)):
        row(name, f"{isolated(studies.covariance_seconds, load):.1f}")


def fitting(modes):
    headers = ("Largest gap: LOS", "NLOS", "Exponent missed by", "Seconds")
    table("Fits to 5,000 links of a known scenario", "Scenario", *headers)
    for name, ghz in fits.KNOWN:
        *misses, seconds = isolated(fits.known_scenario, name, ghz)
        row(f"{name}, {ghz} GHz", *(f"{value:.3f}" for value in misses), f"{seconds:.0f}")


def munich(modes):
    if BACKEND != "tensorflow":
        return
    table("A fit to ray traces of Munich", "State", "Delay spread's gap", "Mean gap", "That of umi")
    for state, gaps in fits.munich().items():  # a ray tracer reserves more than `isolated` allows
        row(state, *(f"{value:.2f}" for value in gaps))


def history(commit, names, modes):
    headers = ("Then ms", "Now ms", "× its speed", "First call s: then, now", "Peak MB: then, now")
    with against.checked_out(commit) as folder:
        for mode in modes:
            table(f"Against {commit}, {mode}", "Workload", *headers)
            for name in names:
                if (found := against.in_turns(folder, name, mode)) is None:
                    row(name, "did not run")
                    continue
                ms, first, peak = zip(*found, strict=True)
                times = (*(f"{x:.1f}" for x in ms), f"{ms[0] / ms[1]:.2f}")
                row(name, *times, "{:.1f}, {:.1f}".format(*first), "{:.0f}, {:.0f}".format(*peak))


SECTIONS = {
    "headline": lambda modes: compare("Against Sionna's models", w.HEADLINE, modes),
    "stock": stock,
    "operations": counts,
    "antennas": antennas,
    "places": places,
    "shortcuts": gains_of_shortcuts,
    "routes": lambda modes: compare("Through (a, tau), against CDL-C", w.ROUTES, modes),
    "parts": parts,
    "quadriga": quadriga,
    "scaling": scaling,
    "time": time_domain,
    "motion": motion,
    "echoes": two_legs,
    "max-paths": max_paths,
    "folded-taps": folded_taps,
    "datasets": datasets,
    "tables": tables,
    "covariances": covariances,
    "fitting": fitting,
    "munich": munich,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--modes", nargs="+", choices=MODES, default=[USUAL_MODE])
    parser.add_argument("--against", metavar="COMMIT", help="time it in turns with this checkout")
    parser.add_argument("--workloads", nargs="+", choices=against.WORKLOADS, help="for --against")
    arguments = parser.parse_args()
    print(
        ", ".join(f"{name} {metadata.version(name)}" for name in ("sionna", BACKEND)),
        "on",
        isolated(device),
    )
    if arguments.against is not None:
        return history(arguments.against, arguments.workloads or against.WORKLOADS, arguments.modes)
    for section in arguments.sections:
        SECTIONS[section](arguments.modes)


if __name__ == "__main__":
    main()
