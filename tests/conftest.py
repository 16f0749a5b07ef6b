import os

import pytest

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("MPLBACKEND", "Agg")

from sionna.phy import config

from sionna_sscm import BACKEND

collect_ignore = [f"compilers/test_{'torch' if BACKEND == 'tensorflow' else 'tensorflow'}.py"]


@pytest.fixture(autouse=True)
def seeded():
    config.seed = 1
