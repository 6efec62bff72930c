"""Filling loops of nodes with triangles, by Gmsh."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from types import ModuleType

import numpy as np
from scipy.spatial import KDTree

from .._base.checks import Array
from .._base.errors import PolyharmonicError
from .._mesh.rim import Rim, successors

_GROWTH = 0.4  # of the edge length, with the distance from a short edge
# Most of these are Gmsh's defaults, which a running session may have changed.
_OPTIONS = {
    "General.Terminal": 0,
    "General.Verbosity": 1,
    "General.AbortOnError": 2,
    "General.NumThreads": 1,
    "Geometry.AutoCoherence": 0,
    "Geometry.ScalingFactor": 1,
    "Geometry.Tolerance": 1e-12,
    "Mesh.Algorithm": 5,  # Delaunay: the default, Frontal, gives up at steep gradings
    "Mesh.ElementOrder": 1,
    "Mesh.MaxNumThreads2D": 1,
    "Mesh.MeshOnlyVisible": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeMin": 0,
    "Mesh.RandomFactor": 1e-11,
    "Mesh.RandomSeed": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.Smoothing": 3,
    "Mesh.SubdivisionAlgorithm": 0,
}


def triangulate(
    rim: Rim, size: float, inner: Array, edges: Array, spacing: Array
) -> tuple[Array, Array]:
    """Points and triangles within the rim's chords. The points begin with the rim's.

    The `inner` points become vertices, and the `edges` (n, 2, 2) between any points become edges.
    `spacing` has rows (x, y, length) for the points at which edges are to be shorter than `size`.
    """
    nodes = np.concatenate([rim.start, inner])
    loop = rim.loop
    lines = KDTree(nodes).query(edges)[1]
    # Gmsh's tolerances are absolute, so it gets a polygon of width one. Rounding makes that
    # the same polygon wherever the user's lies.
    origin = nodes.min(axis=0)
    width = float(np.ptp(nodes, axis=0).max())
    scaled = np.round((nodes - origin) / width, 10)
    size = float(f"{min(size / width, 1):.8g}")
    lengths = np.full(len(nodes), size)
    np.minimum.at(lengths, KDTree(nodes).query(spacing[:, :2])[1], spacing[:, 2] / width)
    gmsh = import_gmsh()
    with own_model(gmsh, _OPTIONS | {"Mesh.MeshSizeMax": size}):
        try:
            _add_surface(gmsh, scaled, loop, lines)
            _add_grading(gmsh, lengths, size)
            gmsh.model.mesh.generate(2)
        except Exception as error:  # Gmsh raises nothing more specific
            detail = " ".join(str(error).split())
            raise PolyharmonicError(f"Gmsh could not mesh the outline: {detail}") from error
        outer_tags, outer, _ = gmsh.model.mesh.getNodes(0)
        inner_tags, added, _ = gmsh.model.mesh.getNodes(2)
        triangles = gmsh.model.mesh.getElementsByType(2)[1].reshape(-1, 3)

    index = np.full(int(max(outer_tags.max(), inner_tags.max(initial=0))) + 1, -1)
    index[outer_tags] = KDTree(scaled).query(outer.reshape(-1, 3)[:, :2])[1]
    index[inner_tags] = len(nodes) + np.arange(len(inner_tags))
    points = np.concatenate([nodes, origin + width * added.reshape(-1, 3)[:, :2]])
    # Euler's formula tells whether Gmsh left anything out.
    if len(triangles) != 2 * len(points) - len(rim) + 2 * loop[-1] - 2:
        raise PolyharmonicError("Gmsh could not mesh the outline: remove its finest details")
    return points, index[triangles]


def import_gmsh() -> ModuleType:
    try:
        with redirect_stdout(io.StringIO()):
            import gmsh
        gmsh.isInitialized()  # the module also loads where its library is missing
    except (ImportError, AttributeError) as error:
        raise PolyharmonicError(
            "meshing an outline needs Gmsh: pip install gmsh, or conda install python-gmsh"
        ) from error
    except OSError as error:
        raise PolyharmonicError(
            f"Gmsh lacks a system library ({error}); on Debian or Ubuntu: apt-get install "
            "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
        ) from error
    return gmsh


@contextmanager
def own_model(gmsh: ModuleType, options: dict[str, float]) -> Iterator[None]:
    """A new model under these options. A session that is running is left as it was."""
    with ExitStack() as undo:
        if not gmsh.isInitialized():
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            undo.callback(gmsh.finalize)
        for name, value in options.items():
            undo.callback(gmsh.option.setNumber, name, gmsh.option.getNumber(name))
            gmsh.option.setNumber(name, value)
        undo.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
        box = [
            [gmsh.option.getNumber(f"General.{end}{x}") for x in "XYZ"] for end in ("Min", "Max")
        ]
        undo.callback(_set_bounding_box, gmsh, box)
        gmsh.model.add(__name__)
        undo.callback(gmsh.model.remove)
        yield


def _set_bounding_box(gmsh: ModuleType, corners: list[list[float]]) -> None:
    """Gmsh takes the default cell size of all models from the one that it synchronised last."""
    gmsh.model.add(__name__)
    for corner in corners:
        gmsh.model.geo.addPoint(*corner)
    gmsh.model.geo.synchronize()
    gmsh.model.remove()


def _add_surface(gmsh: ModuleType, nodes: Array, loop: Array, lines: Array) -> None:
    """Node i becomes point i + 1, and the boundary edge that starts there becomes line i + 1."""
    geo = gmsh.model.geo
    for tag, (x, y) in enumerate(nodes.tolist(), 1):
        geo.addPoint(x, y, 0, tag=tag)
    around = np.column_stack([np.arange(len(loop)), successors(loop)])
    for tag, (start, end) in enumerate((np.vstack([around, lines]) + 1).tolist(), 1):
        geo.addLine(start, end, tag)
        geo.mesh.setTransfiniteCurve(tag, 2)
    loops = np.split(around[:, 0] + 1, np.flatnonzero(np.diff(loop)) + 1)
    surface = geo.addPlaneSurface([geo.addCurveLoop(tags) for tags in loops])
    geo.synchronize()
    if len(lone := np.setdiff1d(np.arange(len(loop), len(nodes)), lines)):
        gmsh.model.mesh.embed(0, lone + 1, 2, surface)
    if len(lines):
        gmsh.model.mesh.embed(1, len(loop) + 1 + np.arange(len(lines)), 2, surface)


def _add_grading(gmsh: ModuleType, spacing: Array, size: float) -> None:
    """Let cells grow from each node's spacing to `size`, with a field for each class of length."""
    field = gmsh.model.mesh.field
    classes = np.round(2 * np.log2(size / spacing)).astype(int)
    limits = []
    for level in np.unique(classes[classes > 0]):
        least = size / 2 ** (level / 2)
        distance = field.add("Distance")
        limit = field.add("Threshold")
        field.setNumbers(distance, "PointsList", np.flatnonzero(classes == level) + 1.0)
        ramp = {
            "InField": distance,
            "SizeMin": least,
            "SizeMax": size,
            "DistMin": least / 2,
            "DistMax": least / 2 + (size - least) / _GROWTH,
        }
        for name, value in ramp.items():
            field.setNumber(limit, name, value)
        limits.append(limit)
    if limits:
        smallest = field.add("Min")
        field.setNumbers(smallest, "FieldsList", limits)
        field.setAsBackgroundMesh(smallest)
