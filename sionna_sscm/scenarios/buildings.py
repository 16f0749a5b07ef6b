"""Placed buildings, as tables of walls and of the edges of roofs. Needs no framework."""

import base64
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .. import _checks

_FOOTPRINT = "corners [n, 2] in m, or an object with a __geo_interface__, such as a Shapely polygon"
_UNDERGROUND = -1e4  # m; a footprint's walls have no lower edge
_DEGREES_OF_A_CITY = 0.05  # no building's longest wall is so few m, or so many degrees
_UPRIGHT = 0.1  # the most that a wall's unit normal may point up or down
_LEAST_RIDGE = 0.3  # m over its eaves
_LOWEST_ROOF = 2.0  # m over a scene's lowest point

Outline = tuple[np.ndarray, int]  # corners, and 1 around a roof, -1 around a hole, or 0 if open


class Buildings:
    """Upright walls and flat roofs, which decide line of sight and who is indoors.

    They neither reflect nor steer a path.

    Args:
        footprints: a list, in which each is `[corners, 2]` in m or has a `__geo_interface__`, as
            Shapely's polygons and lines do; or one such collection, as a GeoPandas frame. Two
            corners, or a line, are walls without a roof, for a floor plan.
        heights: m above z = 0: a number, or one for each footprint.
    """

    walls: np.ndarray  # [walls, 6]: x and y of both ends, the bottom and the top
    roof_edges: (
        np.ndarray
    )  # [edges, 6]: both ends, with the roof to the left; its height and number

    def __init__(self, footprints: Any, heights: Any) -> None:
        outlines = [
            list(_outlines(f"footprints[{n}]", x)) for n, x in enumerate(_listed(footprints))
        ]
        wanted = f"a number above 0 in m, or one for each of the {len(outlines)} footprints"
        tops = _checks.fixed_array("heights", heights, wanted)
        if tops.shape not in ((), (len(outlines),)) or (tops <= 0).any():
            raise ValueError(f"heights={_checks.shown(heights)} is not valid: give {wanted}.")
        walls = [np.zeros((0, 6))]
        roof_edges = [np.zeros((0, 6))]
        for number, top in enumerate(np.broadcast_to(tops, len(outlines))):
            for corners, turn in outlines[number]:
                edges = _edges(corners, turn)
                walls.append(np.c_[edges, np.tile([_UNDERGROUND, top], (len(edges), 1))])
                if turn:
                    roof_edges.append(np.c_[edges, np.tile([top, number], (len(edges), 1))])
        self._keep(np.concatenate(walls), np.concatenate(roof_edges))
        self._refuse_degrees()

    @classmethod
    def from_scene(cls, scene: Any) -> "Buildings":
        """Those of a Sionna RT scene. Upright triangles and ridges are walls, and others roofs."""
        if not isinstance(getattr(scene, "objects", None), Mapping):
            raise TypeError(
                f"scene={_checks.shown(scene)} is not valid: give one from sionna.rt.load_scene."
            )
        triangles = [np.zeros((0, 3, 3))]
        for each in scene.objects.values():
            vertices = np.array(each.mi_mesh.vertex_positions_buffer(), float).reshape(-1, 3)
            triangles.append(vertices[np.array(each.mi_mesh.faces_buffer(), int).reshape(-1, 3)])
        corners = np.concatenate(triangles)
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        is_wall = np.abs(normals[:, 2]) < _UPRIGHT * np.linalg.norm(normals, axis=1)
        lowest = corners[..., 2].min(1)
        is_roof = ~is_wall & (normals[:, 2] != 0) & (lowest > lowest.min(initial=0) + _LOWEST_ROOF)
        buildings = object.__new__(cls)
        roof_edges = _roof_edges(corners[is_roof], normals[is_roof, 2])
        walls = np.r_[_walls(corners[is_wall]), _ridges(corners[~is_wall])]
        Buildings._keep(buildings, walls, roof_edges)
        return buildings

    def to_record(self) -> dict[str, str]:
        """For a stored set's manifest."""
        tables = {"walls": self.walls, "roof_edges": self.roof_edges}
        texts = {name: base64.b64encode(x.astype("<f8").tobytes()) for name, x in tables.items()}
        return {"type": "Buildings", **{name: x.decode() for name, x in texts.items()}}

    @classmethod
    def from_record(cls, record: Mapping[str, str]) -> "Buildings":
        buildings = object.__new__(cls)
        tables = (base64.b64decode(record[name]) for name in ("walls", "roof_edges"))
        Buildings._keep(buildings, *(np.frombuffer(x, "<f8").reshape(-1, 6) for x in tables))
        return buildings

    def __repr__(self) -> str:
        roofs = len(np.unique(self.roof_edges[:, 5]))
        return f"Buildings({len(self.walls):,} walls, {roofs:,} roofs)"

    def _keep(self, walls: np.ndarray, roof_edges: np.ndarray) -> None:
        self.walls = _checks.fixed_array("walls", walls, "numbers")
        self.roof_edges = _checks.fixed_array("roof_edges", roof_edges, "numbers")

    def _refuse_degrees(self) -> None:
        lengths = np.linalg.norm(self.walls[:, 2:4] - self.walls[:, :2], axis=1)
        if len(lengths) and lengths.max() < _DEGREES_OF_A_CITY:
            raise ValueError(
                f"footprints has no wall over {lengths.max():.2g} m long, so it looks like degrees "
                "of longitude and latitude: project it to m, as with "
                "frame.to_crs(frame.estimate_utm_crs()), and move the origin near the sites."
            )


def _geometry(value: Any) -> Any:
    """In GeoJSON's form, if it has one."""
    return getattr(value, "__geo_interface__", value)


def _listed(footprints: Any) -> list[Any]:
    whole = _geometry(footprints)
    if isinstance(whole, Mapping):
        if whole.get("type") == "MultiPolygon":
            return [{"type": "Polygon", "coordinates": x} for x in whole["coordinates"]]
        return list(whole.get("features", whole.get("geometries", [whole])))
    _checks.instance("footprints", whole, list | tuple | np.ndarray, f"a list of {_FOOTPRINT}")
    is_one = len(whole) and isinstance(whole[0], list | tuple | np.ndarray) and len(whole[0])
    return [whole] if is_one and np.isscalar(whole[0][0]) else list(whole)


def _outlines(name: str, footprint: Any) -> Iterator[Outline]:
    shape = _geometry(footprint)
    if not isinstance(shape, Mapping):
        corners = _corners(name, shape, (2,))
        yield corners, int(len(np.unique(corners, axis=0)) > 2)
        return
    kind = shape.get("type")
    if kind in ("Feature", "FeatureCollection", "GeometryCollection"):
        parts = shape.get("features", shape.get("geometries", [shape.get("geometry")]))
        for part in filter(None, parts):
            yield from _outlines(name, part)
    elif kind in ("Polygon", "MultiPolygon"):
        for polygon in shape["coordinates"] if "Multi" in kind else [shape["coordinates"]]:
            for number, ring in enumerate(polygon):
                yield _corners(name, ring, (2, 3)), -1 if number else 1
    elif kind in ("LineString", "LinearRing", "MultiLineString"):
        for line in shape["coordinates"] if "Multi" in kind else [shape["coordinates"]]:
            yield _corners(name, line, (2, 3)), 0
    else:
        raise ValueError(f"{name} is a {kind}, which has no walls: keep only polygons and lines.")


def _corners(name: str, value: Any, widths: tuple[int, ...]) -> np.ndarray:
    corners = _checks.fixed_array(name, value, _FOOTPRINT)
    if (
        corners.ndim != 2
        or corners.shape[1] not in widths
        or not np.ptp(corners[:, :2], axis=0).any()
    ):
        raise ValueError(f"{name} has shape {list(corners.shape)}, or no size: give {_FOOTPRINT}.")
    return corners[:, :2]


def _edges(corners: np.ndarray, turn: int) -> np.ndarray:
    """`[edges, 4]`. A closed outline runs anticlockwise for a `turn` of 1, and clockwise for -1."""
    if turn:
        corners = np.r_[corners, corners[:1]]
        x, y = (corners - corners[0]).T
        corners = corners if turn * (x[:-1] @ y[1:] - x[1:] @ y[:-1]) > 0 else corners[::-1]
    edges = np.c_[corners[:-1], corners[1:]]
    return edges[(edges[:, :2] != edges[:, 2:]).any(1)]


def _walls(triangles: np.ndarray) -> np.ndarray:
    """Each spans its triangle's longest side as seen from above. A rectangle's two give one."""
    starts = triangles[..., :2]
    ends = np.roll(starts, 1, 1)
    rows = np.arange(len(triangles))
    longest = np.linalg.norm(ends - starts, axis=2).argmax(1)
    a, b = starts[rows, longest], ends[rows, longest]
    is_reversed = (a[:, 0] > b[:, 0]) | ((a[:, 0] == b[:, 0]) & (a[:, 1] > b[:, 1]))
    edges = np.where(is_reversed[:, None], np.c_[b, a], np.c_[a, b])
    return np.unique(np.c_[edges, triangles[..., 2].min(1), triangles[..., 2].max(1)], axis=0)


def _ridges(triangles: np.ndarray) -> np.ndarray:
    """A sloping roof or hillside hides what a wall under its highest edge would."""
    rising = np.take_along_axis(triangles, triangles[..., 2].argsort(1)[..., None], 1)
    low, middle, high = np.moveaxis(rising[rising[:, 1, 2] > rising[:, 0, 2] + _LEAST_RIDGE], 1, 0)
    return np.c_[middle[:, :2], high[:, :2], low[:, 2], middle[:, 2]]


def _roof_edges(triangles: np.ndarray, upward: np.ndarray) -> np.ndarray:
    """A sloping roof counts from its eaves, so that no sloping ground is taken for one."""
    starts = np.where(upward[:, None, None] > 0, triangles, triangles[:, ::-1])[..., :2]
    edges = np.concatenate([starts, np.roll(starts, -1, 1)], 2).reshape(-1, 4)
    labels = np.c_[triangles[..., 2].min(1), np.arange(len(triangles))]
    return np.c_[edges, labels.repeat(3, 0)]
