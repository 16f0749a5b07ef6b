"""Which Sionna is installed, and so which framework runs the model. Loads neither framework."""

from importlib import metadata

__version__ = "0.6.0"  # the build reads it here, so that a checkout runs without being installed

_FRAMEWORKS = {"1": "tensorflow", "2": "torch"}


def _sionna_version() -> str | None:
    try:
        import sionna
    except ImportError:
        # Sionna 0.x loads TensorFlow on import, and may fail at that.
        try:
            version = metadata.version("sionna")
        except metadata.PackageNotFoundError:
            return None
        return version if version.startswith("0.") else None
    return getattr(sionna, "__version__", None)


def _framework(version: str | None) -> str:
    major = (version or "").partition(".")[0]
    if major not in _FRAMEWORKS:
        found = f"Sionna {version}" if version else "no Sionna"
        raise ImportError(
            f"sionna-sscm needs Sionna 1.x or 2.x, but found {found}. Run "
            'pip install "sionna>=1.2,<2" for TensorFlow, or pip install "sionna>=2,<3" for '
            "PyTorch."
        )
    return _FRAMEWORKS[major]


SIONNA_VERSION = _sionna_version()
BACKEND = _framework(SIONNA_VERSION)
