"""Reading MAT files."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import io
from scipy.io.matlab import MatlabOpaque

from .. import _checks
from .text import check_size


def is_mat(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(6) == b"MATLAB" or path.suffix.lower() == ".mat"


def names(path: Path) -> list[str]:
    """Of the variables, without reading them if that can be helped."""
    try:
        return [name for name, *_ in _read(io.whosmat, path)]
    except ValueError:  # SciPy cannot list one of MATLAB's objects, but loads the rest
        return list(variables(path))


def variables(path: Path, simplify: bool = True) -> dict[str, Any]:
    """With `simplify`, structs come as dictionaries, and arrays are squeezed."""
    content = _read(io.loadmat, path, simplify_cells=simplify)
    objects = [name for name, value in content.items() if isinstance(value, MatlabOpaque)]
    if objects:
        _checks.warn(
            f"{path} holds an object, such as a table, that only MATLAB can read, and it is left "
            "out. If it has the paths, save it there with writetable, as CSV."
        )
    return {n: x for n, x in content.items() if not n.startswith("__") and n not in objects}


def _read(reader: Any, path: Path, **options: Any) -> Any:
    check_size(path)
    try:
        return reader(path, appendmat=False, **options)
    except NotImplementedError:
        raise ValueError(
            f"{path} is a MAT file of version 7.3: save it again with '-v7'."
        ) from None
    except Exception as error:  # SciPy raises many kinds for a damaged file
        with path.open("rb") as file:
            is_begun = b"MATLAB".startswith(file.read(6))
        if is_begun:
            raise ValueError(f"{path} is not a whole MAT file ({error}): copy it again.") from error
        raise ValueError(
            f"{path} is no MAT file, though it may be Octave's text: save it again with '-v7'."
        ) from error


def only_variable(path: Path) -> Any:
    """NYUSIM saves one variable in a file, under a name that varies."""
    content = variables(path)
    if len(content) != 1:
        raise ValueError(
            f"{path} holds the variables {', '.join(content) or '(none)'}: save the one from "
            "NYUSIM in a file of its own."
        )
    return next(iter(content.values()))


def matrix(value: Any, path: Path) -> np.ndarray:
    """Squeezing has made a table of one row a vector, and whole numbers may be integers."""
    try:
        return np.atleast_2d(np.asarray(value, float))
    except (TypeError, ValueError):
        raise ValueError(
            f"{path} does not hold a table of numbers, as NYUSIM's file does."
        ) from None
