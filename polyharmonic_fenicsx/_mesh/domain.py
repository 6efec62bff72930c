"""A mesh with its named boundary parts."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import dolfinx
import numpy as np

from .._checks import Array, whole_number
from .._errors import PolyharmonicError
from .._limits import require_room_for_mesh
from .._parallel import Comm, anywhere, gathered
from . import refinement, validity
from .boundary import INTERIOR, UNTAGGED, Boundary, trace_boundary
from .cells import Cells


class Domain:
    """A DOLFINx triangle mesh of a polygon, and the named parts of its boundary.

    Args:
        mesh: A DOLFINx mesh of straight triangles, in one piece.
        facet_tags: DOLFINx mesh tags that number parts of the boundary.
        names: A name for each tag, or for several tags together, as in `{"left": 1}`.

    Attributes:
        mesh: The DOLFINx mesh.
        names: The tags that each name stands for, as a tuple.
    """

    mesh: Any
    names: dict[str, tuple[int, ...]]
    _cells: Cells
    _boundary: Boundary
    _rows: Array  # for each (edge, cell), its row in `_boundary` or INTERIOR
    _inner_tags: frozenset[int]  # tags that also mark edges off the boundary
    _bisected: bool  # whether vertex 0 of each cell is its newest

    def __init__(
        self,
        mesh: Any,
        facet_tags: Any = None,
        names: Mapping[str, int | Sequence[int]] | None = None,
    ) -> None:
        validity.check_kind(mesh)
        self.mesh, self.names, self._bisected = mesh, _checked_names(names), False
        self._cells = cells = Cells(mesh)
        validity.check_cells(cells)
        tags, on_boundary = _tags_by_cell(cells, facet_tags), cells.find_boundary_edges()
        self._boundary, self._rows = trace_boundary(cells, tags, on_boundary)
        inner_tags = np.unique(tags[~on_boundary & (tags != UNTAGGED)])
        self._inner_tags = frozenset(gathered(cells.comm, inner_tags).tolist())
        validity.check_boundary(self._boundary)

    @property
    def facet_tags(self) -> Any:
        """The tags of the boundary edges, as DOLFINx mesh tags."""
        on_boundary = self._on_boundary
        tags = np.zeros(self._cells.edge_exchange.size, dtype=np.int64)
        tags[self._cells.edges[on_boundary]] = self._boundary.tag[self._rows[on_boundary]]
        tags[self._cells.edges[on_boundary]] -= UNTAGGED
        tags = self._cells.edge_exchange.shared_sum(tags)
        edges = np.flatnonzero(tags).astype(np.int32)
        self.mesh.topology.create_connectivity(1, 2)
        return dolfinx.mesh.meshtags(self.mesh, 1, edges, (tags[edges] + UNTAGGED).astype(np.int32))

    def refined(self, n: int = 1) -> "Domain":
        """The domain after `n` red refinements, each of which cuts every cell into four."""
        n = whole_number(n, "the number of refinements", 0)
        require_room_for_mesh(self._comm, self._cells_after(n))
        domain = self
        for _ in range(n):
            domain = domain._red()
            domain._boundary, domain._rows = trace_boundary(
                domain._cells, domain._boundary.tag[domain._rows], domain._on_boundary
            )
        return domain

    def __repr__(self) -> str:
        cells, holes = self._cells.global_count, self._boundary.holes
        return f"Domain({cells} cells, {holes} holes, parts {list(self.names)})"

    @property
    def _comm(self) -> Comm:
        return self._cells.comm

    @property
    def _on_boundary(self) -> Array:
        return self._rows != INTERIOR

    def _cells_after(self, refinements: int) -> float:
        return self._cells.global_count * 4.0 ** min(refinements, 400)

    def _newest_vertices(self) -> Array:
        """The local vertex of each cell that lies opposite its refinement edge."""
        if self._bisected:
            return np.zeros(self._cells.count, dtype=int)
        lengths = np.hypot(*self._cells.edge_vectors())
        # The first of the longest, so that rounding does not decide between equal edges.
        return np.argmax(lengths >= (1 - 1e-9) * lengths.max(axis=0), axis=0)

    def _red(self) -> "Domain":
        """One red refinement, whose edges still refer to this domain's boundary table."""
        return self._child(*refinement.red(self._cells, self._rows), bisected=False)

    def _bisect(self, marked: Array, twice: bool = False) -> tuple["Domain", refinement.Lineage]:
        """The smallest conforming refinement in which the marked cells are bisected."""
        mesh, rows, lineage = refinement.bisect(
            self._cells, self._rows, self._newest_vertices(), marked, twice
        )
        return self._child(mesh, rows, bisected=True), lineage

    def _child(self, mesh: Any, rows: Array, *, bisected: bool) -> "Domain":
        """A refinement, which needs no new checks."""
        child = Domain.__new__(Domain)
        child.mesh, child._cells, child._rows, child._bisected = mesh, Cells(mesh), rows, bisected
        child.names, child._boundary = dict(self.names), self._boundary
        child._inner_tags = self._inner_tags
        return child


def as_domain(domain: Any) -> Domain:
    """Accept a plain DOLFINx mesh wherever a domain is wanted, and a mesh that has been moved."""
    if not isinstance(domain, Domain):
        return Domain(domain)
    if anywhere(domain._comm, domain._cells.have_moved()):
        return Domain(domain.mesh, domain.facet_tags, domain.names)
    return domain


def _checked_names(names: Any) -> dict[str, tuple[int, ...]]:
    wanted = PolyharmonicError("names must map each name to its tag, as in {'left': 1}")
    if not isinstance(names, Mapping | None):
        raise wanted
    result = {}
    for name, value in (names or {}).items():
        tags = value if isinstance(value, Sequence) else [value]
        if not isinstance(name, str) or not all(isinstance(tag, Integral) for tag in tags):
            raise wanted
        result[name] = tuple(map(int, tags))
    return result


def _tags_by_cell(cells: Cells, facet_tags: Any) -> Array:
    """The tag of each (edge, cell), also where only another rank was told of it."""
    exchange = cells.edge_exchange
    if facet_tags is None:
        return np.full(cells.edges.shape, UNTAGGED, dtype=np.int32)
    if not isinstance(facet_tags, dolfinx.mesh.MeshTags) or facet_tags.dim != 1:
        raise PolyharmonicError("facet_tags must be DOLFINx mesh tags of dimension 1")
    if facet_tags.topology is not cells.mesh.topology._cpp_object:
        raise PolyharmonicError("facet_tags belong to another mesh")
    votes = np.zeros((exchange.size, 2), dtype=np.int64)
    votes[facet_tags.indices, 0], votes[facet_tags.indices, 1] = facet_tags.values, 1
    sums, counts = exchange.shared_sum(votes).T
    return np.where(counts > 0, sums // np.maximum(counts, 1), UNTAGGED).astype(np.int32)[
        cells.edges
    ]
