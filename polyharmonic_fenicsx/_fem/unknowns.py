"""The unknowns of a matrix: a field on the skeleton, restricted, and a border of further ones."""

from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from .._base.checks import Array
from .._base.parallel import anywhere, offset, reduced
from .skeleton import Skeleton
from .spaces import Lagrange


def times(matrices: Array, vectors: Array) -> Array:
    """Products of stacked matrices and vectors. A 1 × 1 matrix acts on every component."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0] * vectors
    return (matrices @ vectors[..., None])[..., 0]


def sparse(rows: Array, columns: Array, values: Array | float, shape: tuple[int, int]) -> csr_array:
    """The sum of the entries. The three arrays are broadcast against each other."""
    rows, columns, entries = (a.ravel() for a in np.broadcast_arrays(rows, columns, values))
    return csr_array((entries.astype(float), (rows, columns)), shape=shape)


def block_diagonal(nodes: Array, blocks: Array, node_count: int) -> csr_array:
    """The matrix with these blocks at these nodes."""
    size = blocks.shape[-1]
    unknowns = size * nodes[:, None] + np.arange(size)
    return sparse(unknowns[:, :, None], unknowns[:, None], blocks, (size * node_count,) * 2)


@dataclass(frozen=True)
class Restriction:
    """Lets the field at some nodes vary only in a subspace."""

    nodes: Array  # owned nodes, in ascending order
    projectors: Array  # for each of them, the projector onto that subspace

    def apply(self, values: Array) -> Array:
        """Project values with the last axes (node, component). They may come back uncopied."""
        if not len(self.nodes):
            return values
        result = values.copy()
        result[..., self.nodes, :] = times(self.projectors, values[..., self.nodes, :])
        return result

    def at(self, nodes: Array) -> "Restriction":
        """The same on some of the nodes, which are numbered anew."""
        kept = np.flatnonzero(np.isin(nodes, self.nodes, kind="table"))
        return Restriction(kept, self.projectors[self.nodes.searchsorted(nodes[kept])])


@dataclass(frozen=True)
class Border:
    """Further unknowns: the amounts of some fields, and the multipliers of some conditions.

    A field is flattened from the axes (local node, component), ghosts included.
    """

    fields: csr_array  # a column for each unknown, which is empty for a multiplier
    conditions: csr_array  # a row for each, to be summed over the ranks; empty for a field
    corner: csr_array  # their entries with each other, likewise to be summed
    has_multipliers: bool

    @property
    def count(self) -> int:
        return self.corner.shape[0]

    @classmethod
    def of_fields(cls, fields: csr_array) -> "Border":
        length, count = fields.shape
        return cls(fields, csr_array((count, length)), csr_array((count, count)), False)

    @classmethod
    def joined(cls, borders: list["Border"]) -> "Border":
        """One after the other."""
        return cls(
            scipy.sparse.hstack([border.fields for border in borders], "csr"),
            scipy.sparse.vstack([border.conditions for border in borders], "csr"),
            scipy.sparse.block_diag([border.corner for border in borders], "csr"),
            any(border.has_multipliers for border in borders),
        )

    def padded(self, slots: Array, count: int, diagonal: float) -> "Border":
        """With its unknowns in these of `count` slots. The others get only a diagonal entry."""
        place = sparse(slots, np.arange(self.count), 1, (count, self.count))
        empty = np.setdiff1d(np.arange(count), slots)
        corner = place @ self.corner @ place.T + sparse(empty, empty, diagonal, (count, count))
        fields = (self.fields @ place.T).tocsr()
        return Border(fields, place @ self.conditions, corner.tocsr(), self.has_multipliers)


def _slots_of(border: Border, lagrange: Lagrange, size: int) -> Array:
    """Places in spare nodes for a border's unknowns. This is collective.

    Only those of one hole, side or column share a node. It would tie distant ones together in the
    factors.
    """
    comm = lagrange.cells.comm
    numbers = lagrange.exchange.with_ghosts(
        offset(comm, lagrange.count) + np.arange(lagrange.count)
    )
    entries = (abs(border.fields) + abs(border.conditions.T)).tocoo()
    first_node = np.full(border.count, np.iinfo(np.int64).max)
    np.minimum.at(first_node, entries.col, numbers[entries.row // size])
    comm.Allreduce(MPI.IN_PLACE, first_node, MPI.MIN)
    _, group, counts = np.unique(first_node, return_inverse=True, return_counts=True)
    padding = -counts % size
    slots = np.empty(border.count, dtype=int)
    slots[np.argsort(group, kind="stable")] = np.arange(border.count)
    return slots + (np.cumsum(padding) - padding)[group]


class Unknowns:
    """A vector has `size` entries for each owned node of the skeleton.

    On the last rank the border follows, packed into spare nodes, so that the matrix keeps its
    blocks. The field of a vector (x, c) is Π x + E c, with the restriction Π and the border's
    fields E.
    """

    def __init__(
        self,
        skeleton: Skeleton,
        size: int,
        restriction: Restriction,
        pins: Array,
        border: Border | None = None,
    ) -> None:
        """`restriction` is on all owned nodes. `pins` index the field on the skeleton."""
        self.skeleton = skeleton
        self.size = size
        self.restriction = restriction.at(skeleton.owned)
        self.pins = pins
        self.comm = skeleton.lagrange.cells.comm
        self.holds_border = self.comm.rank == self.comm.size - 1
        self.border: Border | None = None  # it fills the spare nodes
        self.spare_nodes = 0
        if border is not None and border.count:
            self._slots = _slots_of(border, skeleton.lagrange, size)
            self.spare_nodes = int(self._slots.max()) // size + 1
            self.border = border.padded(self._slots, size * self.spare_nodes, self.holds_border)
        self.local_nodes = skeleton.lagrange.exchange.size
        self.owned_nodes = skeleton.count + self.spare_nodes * self.holds_border
        is_rotated = size > 1 and anywhere(self.comm, len(restriction.nodes))
        # Otherwise, a node either keeps its rows or loses them.
        self.is_transformed = is_rotated or self.border is not None

    @property
    def idle(self) -> Array:
        """The entries of this rank's vector that mean nothing: fixed values, and padding."""
        is_idle = np.zeros((self.owned_nodes, self.size), dtype=bool)
        is_idle[self.restriction.nodes] = ~self.restriction.projectors.any(axis=2)
        if self.border is not None and self.holds_border:
            is_idle[self.skeleton.count :] = True
            is_idle.flat[self.size * self.skeleton.count + self._slots] = False
        return np.flatnonzero(is_idle)

    def numbers(self) -> Array:
        """The global block row of each local node, and then of each spare node."""
        count = self.skeleton.count
        own = self.skeleton.at_local_nodes(offset(self.comm, count) + np.arange(count))
        return np.concatenate([own, self.comm.allreduce(count) + np.arange(self.spare_nodes)])

    def field(self, vector: Array) -> Array:
        """The values on the skeleton, with the axes (owned node, component)."""
        count = self.skeleton.count
        values = self.restriction.apply(vector[: self.size * count].reshape(count, self.size))
        if self.border is None:
            return values
        return values + (self._owned_fields @ self._on_spare_nodes(vector)).reshape(values.shape)

    def extras(self, vector: Array) -> Array:
        """The border's unknowns, on all ranks."""
        return self._on_spare_nodes(vector)[self._slots] if self.border else np.zeros(0)

    def vector(self, loads: Array, extra: Array | float = 0.0) -> Array:
        """The transpose of `field`. `extra` is added on the border, and summed over the ranks."""
        on_nodes = self.restriction.apply(loads).ravel()
        if self.border is None:
            return on_nodes
        share = self._owned_fields.T @ loads.ravel()
        share[self._slots] += extra
        return self._with_border(on_nodes, share)

    def apply_rest(self, vector: Array) -> Array:
        """The product with `rest`."""
        count = self.skeleton.count
        if not self.is_transformed:
            free = self.field(vector).ravel()
            result = vector - free
            result[self.pins] += free[self.pins]
            return result
        on_nodes = self.skeleton.at_local_nodes(
            vector[: self.size * count].reshape(count, self.size)
        )
        product = self.rest @ np.concatenate([on_nodes.ravel(), self._on_spare_nodes(vector)])
        on_nodes = product[: on_nodes.size].reshape(on_nodes.shape)
        owned = self.skeleton.lagrange.exchange.summed(on_nodes)[self.skeleton.owned].ravel()
        return self._with_border(owned, product[on_nodes.size :]) if self.border else owned

    @cached_property
    def transformation(self) -> csr_array:
        """`field` as a matrix, from the local and the spare nodes to the local nodes."""
        nodes, projectors = self.local_restriction
        length = self.size * self.local_nodes
        taken = block_diagonal(nodes, np.eye(self.size) - projectors, self.local_nodes)
        projection = scipy.sparse.eye_array(length, format="csr") - taken
        if self.border is None:
            return projection
        return scipy.sparse.hstack([projection, self.border.fields], "csr")

    @cached_property
    def border_fields(self) -> tuple[Array, csr_array]:
        """The rows of E on the skeleton that are not empty, and their entries."""
        if self.border is None:
            return np.zeros(0, dtype=int), csr_array((0, 0))
        touched = np.flatnonzero(np.diff(self._owned_fields.indptr))
        return touched, self._owned_fields[touched]

    @cached_property
    def rest(self) -> csr_array:
        """This rank's share of what the matrix has beside the cells: pins, conditions and ones."""
        size = self.size
        owned = self.skeleton.owned
        nodes = self.local_nodes + self.spare_nodes
        pinned = self.transformation[size * owned[self.pins // size] + self.pins % size]
        unused = np.eye(size) - self.restriction.projectors
        rest = pinned.T @ pinned + block_diagonal(owned[self.restriction.nodes], unused, nodes)
        if self.border is None:
            return rest.tocsr()
        count = self.border.count
        first = size * self.local_nodes
        place = sparse(first + np.arange(count), np.arange(count), 1, (size * nodes, count))
        conditions = place @ self.border.conditions @ self.transformation
        return (rest + conditions + conditions.T + place @ self.border.corner @ place.T).tocsr()

    @cached_property
    def local_restriction(self) -> tuple[Array, Array]:
        """The restricted nodes and their projectors, ghosts included. This is collective."""
        taken = np.zeros((self.skeleton.count, self.size**2))
        complements = np.eye(self.size) - self.restriction.projectors
        taken[self.restriction.nodes] = complements.reshape(-1, self.size**2)
        taken = self.skeleton.at_local_nodes(taken)
        nodes = np.flatnonzero(taken.any(axis=1))
        return nodes, np.eye(self.size) - taken[nodes].reshape(-1, self.size, self.size)

    @cached_property
    def _owned_fields(self) -> csr_array:
        assert self.border is not None
        rows = self.size * self.skeleton.owned[:, None] + np.arange(self.size)
        return self.border.fields[rows.ravel()]

    def _on_spare_nodes(self, vector: Array) -> Array:
        """The vector's end, on all ranks."""
        if self.border is None:
            return np.zeros(0)
        own = np.array(vector[self.size * self.skeleton.count :])
        return self.comm.bcast(own, root=self.comm.size - 1)

    def _with_border(self, on_nodes: Array, share: Array) -> Array:
        on_border = reduced(self.comm, share)
        return np.concatenate([on_nodes, on_border]) if self.holds_border else on_nodes
