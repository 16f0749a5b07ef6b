"""Builds the wheel, and runs it away from the checkout, which would hide a missing file."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
PIP = [sys.executable, "-m", "pip", "--quiet"]

with tempfile.TemporaryDirectory() as scratch:
    site = Path(scratch) / "site"
    subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", scratch, ROOT], check=True)
    (wheel,) = Path(scratch).glob("*.whl")
    subprocess.run([*PIP, "install", "--no-deps", "--target", site, wheel], check=True)

    def files(root):
        found = (root / "sionna_sscm").rglob("*.*")
        return {path.relative_to(root) for path in found if path.suffix != ".pyc"}

    assert files(site) == files(ROOT), files(site) ^ files(ROOT)
    options = {"check": True, "cwd": scratch, "env": {**os.environ, "PYTHONPATH": str(site)}}
    origin = f"import sionna_sscm; assert sionna_sscm.__file__.startswith({str(site)!r})"
    subprocess.run([sys.executable, "-c", origin], **options)
    for command in ("validate --scenario rma", "link --batches 1 --batch-size 4 --snr-step 12"):
        subprocess.run([sys.executable, site / "bin" / "sionna-sscm", *command.split()], **options)
