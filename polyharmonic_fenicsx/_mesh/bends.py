"""The curved edges of a rank's cells, and how they bend the cells."""

from functools import cached_property

import numpy as np

from .._base.checks import Array
from .curves import Curves
from .heights import as_complex, derivative, series_at

# The local vertices at the start and at the end of each edge, going round the cell.
EDGE_START = [1, 2, 0]
EDGE_END = [2, 0, 1]
INTERIOR = -1


class Bends:
    """The curved edges of triangles. Points and vectors are complex numbers here.

    At the share s of its way, an edge is at start + s · chord + s (1 − s) g(s) · normal. Nothing
    is found as a difference of nearby points on the curve, so tiny edges are as exact as any.

    Attributes:
        edge, cell, row: Where each curved edge is, in the cells and in `curves`.
        start, chord: Its own, from EDGE_START to EDGE_END.
        normal: Its row's chord, turned into the domain.
        first, step: The row's parameter at its start, and from there to its end.
    """

    def __init__(self, corners: Array, curves: Curves, rows: Array) -> None:
        self.curves = curves
        edge, cell = np.nonzero(rows != INTERIOR)
        curved = curves.is_curved[rows[edge, cell]]
        self.edge: Array = edge[curved]
        self.cell: Array = cell[curved]
        self.row: Array = rows[self.edge, self.cell]
        start = corners[:, np.take(EDGE_START, self.edge), self.cell].T
        end = corners[:, np.take(EDGE_END, self.edge), self.cell].T
        self.start = as_complex(start)
        self.chord = as_complex(end - start)
        self.normal: Array = 1j * curves.chord[self.row]
        self.first = curves.parameter(self.row, start)
        self.step: Array = (self.chord / curves.chord[self.row]).real
        self._count = rows.shape[1]

    @cached_property
    def sag(self) -> Array:
        """The series g of each edge."""
        return self.curves.sag(self.row, self.first, self.step)

    def find(self, edge: Array | int, cell: Array) -> tuple[Array, Array]:
        """Which of these edges are curved, and their places in this table."""
        keys = self.edge * self._count + self.cell
        wanted = np.asarray(edge, dtype=np.int64) * self._count + cell
        places = keys.searchsorted(wanted)
        found = np.flatnonzero(np.append(keys, -1)[places] == wanted)
        return found, places[found]

    def offsets(self, bend: Array, s: Array) -> Array:
        """From the chords to the curves, for s of shape (q,) or (e, q)."""
        return s * (1 - s) * series_at(self.sag[bend], s) * self.normal[bend, None]

    def blend(self, cell: Array, reference: Array) -> Array:
        """Szabó's displacement Σ λ_a λ_b g((1 + λ_b − λ_a) / 2) · normal, over edges from a to b.

        Returns:
            It and its derivatives by both reference coordinates, with the axes (3, cell, point).
        """
        x, y = np.moveaxis(reference, -1, 0)
        result = np.zeros((3, len(cell), reference.shape[-2]), dtype=complex)
        found, bend = self.find(np.repeat(np.arange(3), len(cell)), np.tile(cell, 3))
        if not len(found):
            return result
        edge, place = np.divmod(found, len(cell))
        barycentric = np.array([1 - x - y, x, y])
        start = np.take(EDGE_START, edge)
        end = np.take(EDGE_END, edge)
        a, b = (barycentric[i] if x.ndim == 1 else barycentric[i, place] for i in (start, end))
        s = (1 + b - a) / 2
        value = series_at(self.sag[bend], s) * self.normal[bend, None]
        slope = series_at(derivative(self.sag[bend]), s) * self.normal[bend, None]
        gradients = np.array([[-1, 1, 0], [-1, 0, 1]])
        da = gradients[:, start, None]
        db = gradients[:, end, None]
        slopes = (da * b + a * db) * value + a * b * (db - da) / 2 * slope
        np.add.at(result.transpose(1, 0, 2), place, np.stack([a * b * value, *slopes], axis=1))
        return result

    def height_beside(self, bend: Array, points: Array) -> Array:
        """The offset of each edge beside one point. Past its ends, its tangents stand for it."""
        normal = self.normal[bend]
        s = ((points - self.start[bend]) / normal).imag / (self.chord[bend] / normal).imag
        within = s.clip(0, 1)
        bubble = within * (1 - within) - np.abs(s - within)
        return bubble * series_at(self.sag[bend], within[:, None])[:, 0] * normal

    def is_tight(self, apex: Array) -> Array:
        """Whether each edge would take up much of a triangle with this third vertex."""
        seen = (apex - self.start) / self.chord
        slopes = (
            series_at(self.sag, np.linspace(0, 1, 9)) * (self.normal / self.chord).imag[:, None]
        )
        inward = (slopes / seen.imag[:, None]).max(axis=1, initial=0)
        return inward * np.maximum(seen.real, 1 - seen.real) > 0.5
