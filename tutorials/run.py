"""Executes the tutorials that suit the installed backend."""

import argparse
import os
import re
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from sionna_sscm import BACKEND


def worth_saving(output: dict) -> bool:
    """The frameworks' notices describe the machine. Warnings are kept, without their file."""
    text = output.get("text", "")
    if output.get("name") != "stderr":
        return not text.startswith("WARNING:tensorflow")
    output["text"] = "".join(re.findall(r"UserWarning: .*\n", text))
    return bool(output["text"])


def execute(path: Path, save: bool) -> None:
    notebook = nbformat.read(path, as_version=4)
    if notebook.metadata.get("backend", BACKEND) != BACKEND:
        return
    start = time.monotonic()
    with tempfile.TemporaryDirectory() as scratch:
        resources = {"metadata": {"path": scratch}}
        NotebookClient(notebook, timeout=900, resources=resources, record_timing=False).execute()
    print(f"{path.name}: {time.monotonic() - start:.0f} s", flush=True)
    if save:
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.outputs = [output for output in cell.outputs if worth_saving(output)]
        nbformat.write(notebook, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default, all")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="run at reduced size")
    mode.add_argument("--save", action="store_true", help="keep the new outputs")
    arguments = parser.parse_args()
    if arguments.quick:
        os.environ["SIONNA_SSCM_QUICK"] = "1"
    for path in arguments.notebooks or sorted(Path(__file__).parent.glob("*.ipynb")):
        execute(path, arguments.save)


if __name__ == "__main__":
    main()
