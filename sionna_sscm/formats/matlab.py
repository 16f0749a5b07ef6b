"""Reading MAT files."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import io

from .text import check_size


def variables(path: Path) -> dict[str, Any]:
    """Structs come as dictionaries, and arrays are squeezed."""
    check_size(path)
    try:
        content = io.loadmat(path, simplify_cells=True)
    except NotImplementedError:
        raise ValueError(
            f"{path} is a MAT file of version 7.3: save it again with '-v7'."
        ) from None
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise ValueError(f"{path} is not a whole MAT file ({error}): copy it again.") from error
    return {name: value for name, value in content.items() if not name.startswith("__")}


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
