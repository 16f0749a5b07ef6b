"""Times this checkout and an earlier commit in turns, each in a process of its own.

Both run today's workloads. Run as a script, this file is such a process.
"""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import measure
import studies
import workloads as w

ROOT = Path(__file__).parent.parent
WORKLOADS = {
    **{name: partial(build, True) for name, build in {**w.HEADLINE, **w.ANTENNAS}.items()},
    "receiver, our function": partial(w.ROUTES["receiver, our function"], True),
    "world": partial(studies.scattered_rays, True),
    "track": partial(studies.track_against_umi, True),
    "100 m track": partial(studies.track, True, 100),
}


@contextlib.contextmanager
def checked_out(commit):
    """A folder with that commit's package."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["git", "archive", "--end-of-options", commit, "sionna_sscm"]
        archive = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE)
        if archive.returncode:
            raise SystemExit(f"--against={commit} is no commit of this repository: see git log.")
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield folder


def in_turns(folder, name, mode):
    """The median ms, the first call's s and the peak MB, of that version and of this one."""
    with contextlib.ExitStack() as stack:
        processes = []
        for package in (folder, ROOT):
            environment = {"TF_CPP_MIN_LOG_LEVEL": "3", **os.environ, "PYTHONPATH": str(package)}
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            process = subprocess.Popen(
                [sys.executable, __file__, name, mode], env=environment, **pipes
            )
            processes.append(stack.enter_context(process))
        for process in processes:
            process.stdout.readline()  # it has loaded its framework
        first = [_asked(process) for process in processes]
        if not all(first):
            return None  # the older one lacks a feature
        turns = [[_asked(process) for process in processes] for _ in range(measure.TURNS)]
    times = [[time for turn in own for time in turn] for own in zip(*turns, strict=True)]
    return [(1e3 * statistics.median(t), *f) for t, f in zip(times, first, strict=True)]


def _asked(process):
    with contextlib.suppress(BrokenPipeError):
        print(file=process.stdin, flush=True)
    return [float(word) for word in process.stdout.readline().split()]


def _serve(name, mode):
    from sionna.phy import config

    config.seed = 1
    print(flush=True)
    input()
    call = measure.in_mode(WORKLOADS[name](), mode)
    print(measure.timed(call)[0], measure.peak_mb(), flush=True)
    for _ in sys.stdin:
        print(*measure.one_turn(call), flush=True)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
