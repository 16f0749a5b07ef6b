"""Prints the benchmark as Markdown tables. Every ratio is to a peer in the same run."""

import argparse
from importlib import metadata

import workloads as w
from measure import MODES, isolated, time_call

from sionna_sscm import BACKEND

# For the side studies, one mode: the best that compiles in seconds.
USUAL_MODE = "xla" if BACKEND == "tensorflow" else "eager"


def row(*cells):
    print("|", " | ".join(str(cell) for cell in cells), "|", flush=True)


def table(title, *headers):
    print(f"\n### {title}\n")
    row(*headers)
    row(*["---"] * len(headers))


def compare(title, contenders, load, modes):
    table(
        title,
        "Contender",
        *(f"{mode} ms (first call s)" for mode in modes),
        "Best, × CDL-C",
        "Its peak MB: call, process",
        "Output MB",
    )
    baseline = None
    for name, build in contenders.items():
        timings = [isolated(time_call, build, mode, load) for mode in modes]
        cells = [f"{t.median_ms:.1f} ({t.first_call_s:.1f})" if t else "no memory" for t in timings]
        best = min(filter(None, timings), default=None)
        if best is None:
            row(name, *cells, "-", "-", "-")
            continue
        baseline = baseline or best.median_ms
        memory = f"{best.call_peak_mb:.0f}, {best.process_peak_mb:.0f}"
        row(name, *cells, f"{baseline / best.median_ms:.2f}", memory, f"{best.output_mb:.0f}")


def single_runs(title, cases):
    table(f"{title}, {USUAL_MODE}", "Case", "ms", "Call peak MB", "Process peak MB", "Output MB")
    for name, (build, *arguments) in cases.items():
        t = isolated(time_call, build, USUAL_MODE, *arguments)
        values = (t.median_ms, t.call_peak_mb, t.process_peak_mb, t.output_mb) if t else ()
        row(name, *([f"{value:.0f}" for value in values] or ["no memory", "-", "-", "-"]))


def scaling(modes):
    ours = w.CONTENDERS["ours"]
    cases = {
        f"{name}, batch {batch_size}": (ours, load._replace(batch_size=batch_size))
        for name, load in (("receiver", w.RECEIVER), ("mimo", w.MIMO))
        for batch_size in (load.batch_size, 10 * load.batch_size)
    }
    cases["256 × 4 antennas, 3,168 subcarriers"] = (ours, w.MASSIVE)
    cases["21 sectors × 210 users"] = (w.hexagonal_drop,)
    single_runs("Scaling", cases)


def time_domain(modes):
    single_runs(
        "TimeChannel at 100 MHz",
        {
            "CDL-C, 1 × 1,000 samples": (w.time_domain, False, "cdl", 1, 1000),
            "ours via Sionna, 1 × 1,000 samples": (w.time_domain, False, "ours", 1, 1000),
            "ours, 1 × 1,000 samples": (w.time_domain, True, "ours", 1, 1000),
            "ours, 32 × 12,500 samples (a slot)": (w.time_domain, True, "ours", 32, 12_500),
        },
    )


def max_paths(modes):
    headers = ("mean dB", "worst dB", "Delay spread changed, median %", "99th percentile %")
    table(
        "The cost of max_paths, on 10,000 NLOS links",
        "max_paths",
        "Power lost, " + headers[0],
        *headers[1:],
    )
    for count in (16, 24, 32, 64):
        row(count, *(f"{value:.2f}" for value in isolated(w.truncation, count)))


def datasets(modes):
    table("Datasets, one worker", "Links", "Written/s", "Read/s", "Bytes a link", "Process peak MB")
    for count in (100_000, 1_000_000):
        row(f"{count:,}", *(f"{value:,.0f}" for value in isolated(w.write_and_read, count)))


SECTIONS = {
    "receiver": lambda modes: compare("receiver", w.CONTENDERS, w.RECEIVER, modes),
    "mimo": lambda modes: compare("mimo", w.CONTENDERS, w.MIMO, modes),
    "cir": lambda modes: compare("receiver, (a, tau) alone", w.CIR_CONTENDERS, w.RECEIVER, modes),
    "route": lambda modes: compare(
        "receiver, Sionna's route", w.ROUTE_CONTENDERS, w.RECEIVER, [USUAL_MODE]
    ),
    "scaling": scaling,
    "time": time_domain,
    "max-paths": max_paths,
    "datasets": datasets,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--modes", nargs="+", choices=MODES, default=MODES)
    arguments = parser.parse_args()
    print(", ".join(f"{name} {metadata.version(name)}" for name in ("sionna", BACKEND)))
    for section in arguments.sections:
        SECTIONS[section](arguments.modes)


if __name__ == "__main__":
    main()
