"""`--buildings`: the meshes of a Sionna RT scene."""

from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

from ..scenarios.buildings import Buildings

_GEOMETRY = ("shape", "default")


def load_buildings(text: str | None) -> Buildings | None:
    """Those of one of Sionna RT's scenes by its name, or else of the scene in this file."""
    if text is None:
        return None
    package = find_spec("sionna.rt")
    if package is None or package.origin is None:
        raise ImportError("--buildings needs Sionna RT: run pip install sionna-rt.")
    scenes = {path.stem: path for path in Path(package.origin).parent.glob("scenes/*/*.xml")}
    path = scenes.get(text.lower(), Path(text))
    if not path.is_file():
        raise ValueError(
            f"--buildings={text!r} is not valid: give a scene's XML file, or one of "
            f"{', '.join(sorted(scenes))}."
        )
    try:
        return Buildings.from_scene(_meshes(path))
    except (RuntimeError, SyntaxError, AttributeError) as error:
        raise ValueError(
            f"--buildings={text!r} is no scene of meshes ({error!s:.200}): give one that Sionna "
            "RT loads."
        ) from error


def _meshes(path: Path) -> SimpleNamespace:
    """Mitsuba loads them without their materials, as Sionna RT 2.2 aborts on the usual LLVM."""
    import mitsuba

    if mitsuba.variant() is None:
        import sionna.rt  # noqa: F401 (it chooses the variant, to which Mitsuba then returns)

    root = ElementTree.parse(path).getroot()
    root[:] = [child for child in root if child.tag in _GEOMETRY]
    for shape in root.iter("shape"):
        shape[:] = [child for child in shape if child.tag not in ("ref", "bsdf")]
    for name in root.iterfind(".//string[@name='filename']"):
        name.set("value", str(path.parent.resolve() / name.get("value", "")))
    with mitsuba.variant_context("scalar_rgb"):
        shapes = mitsuba.load_string(ElementTree.tostring(root, "unicode")).shapes()
    return SimpleNamespace(objects={n: SimpleNamespace(mi_mesh=x) for n, x in enumerate(shapes)})
