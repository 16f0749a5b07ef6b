import os

import pytest

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("MPLBACKEND", "Agg")

from sionna.phy import config

from sionna_sscm import BACKEND

collect_ignore_glob = [f"compilers/test_{'torch' if BACKEND == 'tensorflow' else 'tensorflow'}*.py"]


@pytest.fixture(autouse=True)
def seeded():
    config.seed = 1


@pytest.fixture(autouse=True)
def autograph_stays_out(caplog):
    """It warns at length of what it cannot convert, so no entry point may let it reach that."""
    yield
    said = [record.getMessage() for record in caplog.get_records("call")]
    assert not [
        text for text in said if "AutoGraph could not" in text and "source code" not in text
    ]
