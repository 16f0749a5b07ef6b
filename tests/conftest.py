import os

import pytest

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("MPLBACKEND", "Agg")

from sionna.phy import config  # noqa: E402

from sionna_sscm import BACKEND  # noqa: E402

collect_ignore = [f"compilers/test_{'torch' if BACKEND == 'tensorflow' else 'tensorflow'}.py"]


@pytest.fixture(autouse=True)
def seeded():
    config.seed = 1
