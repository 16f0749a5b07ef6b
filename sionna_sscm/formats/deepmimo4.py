"""DeepMIMO 4's scenarios, through its own package."""

import contextlib
import io
import json
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .._files import contents
from ..rays import Rays
from .path_list import Options, PathList, as_rays, joined, solver_rows

NAME = "a DeepMIMO 4 scenario's folder"
_MATRICES = {
    "delay": "delay",
    "power": "power",
    "phase": "phase",
    "aod_az": "aod",
    "aod_el": "zod",
    "aoa_az": "aoa",
    "aoa_el": "zoa",
}
_SETTINGS = "params.json"
_ALL_PATHS = 10**9


def rays_from_deepmimo(
    dataset: Any, *, max_paths: int | None = None, void_ns: float = 25.0
) -> Rays:
    """Rays from what DeepMIMO 4's `load` returns, with any selection of users that you made.

    Args:
        dataset: a DeepMIMO `Dataset`, or one that holds several, whose links follow each other.
        max_paths: keep this many of each link's strongest paths, rescaled to the same total power.
        void_ns: the silence that separates clusters.

    Returns:
        NumPy rays `[links, 1, 1, paths]`.
    """
    return as_rays(_listed(dataset, "the dataset"), None, 0, void_ns, max_paths)


def recognises(path: Path, start: str) -> bool:
    return (path / _SETTINGS).is_file() or path.name == _SETTINGS


def carrier(path: Path) -> float | None:
    file = path / _SETTINGS if path.is_dir() else path
    try:
        return json.loads(file.read_bytes()).get("rt_params", {}).get("frequency")
    except (ValueError, AttributeError) as error:
        raise ValueError(
            f"{file} is not DeepMIMO's whole settings ({error}): copy it again."
        ) from None


def read(path: Path, options: Options) -> PathList:
    try:
        import deepmimo
    except ImportError as error:
        raise ImportError(
            f'{path} is a DeepMIMO 4 scenario: run pip install "deepmimo>=4".'
        ) from error
    # DeepMIMO finds a scenario only by a name in lower case, within one folder of its choice.
    folder = path if path.is_dir() else path.parent
    usual = deepmimo.config.get("scenarios_folder")
    with tempfile.TemporaryDirectory() as home, contextlib.redirect_stdout(io.StringIO()):
        _mirror(folder, Path(home, "scenario"))
        deepmimo.config.set("scenarios_folder", home)
        try:
            matrices = [*_MATRICES, "inter", "rx_pos", "tx_pos"]
            dataset = deepmimo.load("scenario", max_paths=_ALL_PATHS, matrices=matrices)
        except Exception as error:  # a damaged matrix raises many kinds
            raise ValueError(
                f"DeepMIMO cannot load {path} ({error!r:.100}): copy it again."
            ) from error
        finally:
            deepmimo.config.set("scenarios_folder", usual)
    return _listed(dataset, path)


def _mirror(folder: Path, target: Path) -> None:
    """A hard link costs nothing and, unlike a symbolic one, needs no rights on Windows."""
    target.mkdir()
    for source in contents(folder):
        if source.is_dir():
            _mirror(source, target / source.name)
        elif not source.name.startswith("inter_pos"):  # the largest, and not needed
            try:
                os.link(source, target / source.name)
            except OSError:
                shutil.copyfile(source, target / source.name)


def _listed(dataset: Any, source: Any) -> PathList:
    parts = []
    for number, part in enumerate(_leaves(dataset)):
        try:
            matrices = {ours: np.asarray(part[theirs], float) for theirs, ours in _MATRICES.items()}
            is_path = ~np.isnan(matrices["power"])
            rows = {name: x[is_path] for name, x in matrices.items()}
            links = {
                "distance": np.linalg.norm(
                    np.asarray(part["rx_pos"], float) - part["tx_pos"], axis=1
                ),
                "los": ((part["inter"] == 0) & is_path).any(1),
            }
        except (KeyError, TypeError, IndexError, ValueError) as error:
            raise TypeError(
                f"{source} lacks some of DeepMIMO's matrices: give what deepmimo.load returns, "
                "with its default matrices."
            ) from error
        names = {"set": [str(number)] * len(is_path), "user": list(map(str, range(len(is_path))))}
        parts.append(solver_rows(source, rows, is_path.sum(1), links, names))
    return joined(parts, source)


def _leaves(dataset: Any) -> list[Any]:
    inner = getattr(dataset, "__dict__", {}).get("datasets")
    return [dataset] if inner is None else [leaf for each in inner for leaf in _leaves(each)]
