"""The total force that each kind of support exerts on a plate, against the load."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from .._base.checks import Array
from .._base.parallel import reduced, sum_by_index, total
from .._base.tensors import dot, sym_grad, weights
from .._model.equation import CLAMPED, SIMPLE
from .break_search import Jumps
from .discretisation import State
from .load import Load
from .steps import smooth_steps
from .supports import Supports

# Where a clamped edge meets a simply supported one at more than 128°, the shear along each is not
# integrable. Only their sum is.
_LEAST_BEND = np.radians(52)
_MOST_DOUBT = 0.03  # of all forces on the edges, whatever their sign


@dataclass(frozen=True)
class Reactions:
    by_kind: dict[str, float]
    load: float  # the sum of all that is applied
    doubt: float  # about how far the split between clamped and simply supported edges may be off
    unsettled_at: Array | None  # a junction that leaves a meaning only to the sum of those two


def support_reactions(state: State) -> Reactions:
    setting = state.setting
    comm = setting.grid.comm
    supports = setting.scheme.supports
    applied = replace(state.applied, boundary=None).forces(setting)
    net = replace(state.load, boundary=None).forces(setting)
    load = total(comm, applied.first)
    columns = float(state.answer.column_reactions.sum())
    foundation = 0.0
    if setting.scheme.terms.reaction is not None and state.terms:  # a mode's shift may cancel it
        foundation = total(comm, state.terms.times(state.derivatives[0][:, 0]))

    # What the chain's first equation leaves at the held nodes.
    residual = net.first - setting.stiffness(state.answer.chain[0])
    held = setting.levels[0].restriction.nodes
    on_edges = total(comm, residual[held])
    clamped = on_edges if supports.clamped.any() else 0.0
    doubt = 0.0
    unsettled_at = None
    if supports.clamped.any() and supports.simple.any():
        clamped = _on_clamped_edges(state, residual, net.second)
        forces = total(comm, np.abs(residual[held]))
        doubt, unsettled_at = _doubt_of_split(state, forces)
    shares = {
        CLAMPED: clamped,
        SIMPLE: on_edges - clamped,
        "columns": columns,
        "foundation": foundation,
    }
    rigidity = setting.scheme.rigidity
    by_kind = {kind: rigidity * force for kind, force in shares.items()}
    return Reactions(by_kind, rigidity * load, rigidity * doubt, unsettled_at)


def _doubt_of_split(state: State, forces: float) -> tuple[float, Array | None]:
    """The moments at the junctions, and the worst junction if they are large beside the forces.

    Near a junction, the two kinds of edge exchange a force of about the moment there. So the split
    has a limit only if that moment tends to zero, and what is left of it measures the error.
    """
    setting = state.setting
    edges = setting.edges
    boundary = setting.grid.boundary
    rows = np.flatnonzero(_junctions(setting.scheme.supports))
    if not len(rows):
        return 0.0, None
    moments = edges.at_nodes(edges.trace(state.answer.moments))[:, [0, -1]]
    distance, junction = KDTree(boundary.end[rows]).query(edges.vertices)
    sizes = np.sqrt(moments**2 @ weights(2)) * (distance == 0)
    by_junction = reduced(setting.grid.comm, sum_by_index(junction, sizes, len(rows)))
    doubt = float(by_junction.sum())
    if (is_blunt := boundary.bend[rows] < _LEAST_BEND).any():
        return doubt, boundary.end[rows[is_blunt.argmax()]]
    return doubt, boundary.end[rows[by_junction.argmax()]] if doubt > _MOST_DOUBT * forces else None


def _on_clamped_edges(state: State, residual: Array, second: Array | None) -> float:
    """The work of all reactions on a unit settlement of the clamped edges alone.

    That settlement has steps at the junctions, so the discrete equations get a smoothed one.
    """
    setting = state.setting
    edges = setting.edges
    lagrange = setting.lagrange
    supports = setting.scheme.supports
    tensors = [np.zeros((*edges.weights.shape, j + 1)) for j in range(3)]
    tensors[0][supports.clamped[edges.row]] = 1
    sharp = tensors[0].copy()
    smooth_steps(tensors, _unit_steps(supports), supports.boundary, edges, lagrange.degree)
    virtual = Load(boundary=tensors).forces(setting)
    assert virtual.lifts is not None and virtual.work is not None

    first, slopes = state.answer.chain
    on_slopes = np.column_stack([lagrange.load(g) for g in sym_grad(lagrange.polynomials(first))])
    on_slopes += (0 if second is None else second) - setting.stiffness(slopes)
    pairs = zip(
        [*virtual.lifts, virtual.work], [residual, on_slopes, state.answer.alpha], strict=True
    )
    work = sum(np.vdot(a, b) for a, b in pairs)
    return total(setting.grid.comm, work + _edge_work(state, sharp - tensors[0], -tensors[1]))


def _edge_work(state: State, settlement: Array, slope: Array) -> float:
    """This rank's share of the work of the shear force and the moment along the boundary."""
    edges = state.setting.edges
    moments = state.answer.moments
    force = [moments[i].dx(0) + moments[i + 1].dx(1) for i in range(2)]
    if state.load.flux is not None:
        force = [a + b for a, b in zip(force, state.load.flux, strict=True)]
    shear = np.sum(edges.trace(force) * edges.normal, axis=-1)
    on_edge = dot(*(list(np.moveaxis(v, -1, 0)) for v in (edges.trace(moments), edges.normal)))
    turning = np.sum(np.stack(on_edge, axis=-1) * slope, axis=-1)
    return float(edges.integrals(shear * settlement[..., 0] - turning).sum())


def _junctions(supports: Supports) -> Array:
    """The rows at whose end a clamped edge meets a simply supported one."""
    successor = supports.boundary.successor
    return (
        supports.held & supports.held[successor] & (supports.clamped != supports.clamped[successor])
    )


def _unit_steps(supports: Supports) -> Jumps:
    boundary = supports.boundary
    row = np.flatnonzero(_junctions(supports))
    return Jumps(
        order=np.zeros(len(row), dtype=int),
        rows=np.column_stack([row, boundary.successor[row]]),
        t=np.tile([1.0, 0.0], (len(row), 1)),
        step=np.where(supports.clamped[row], -1.0, 1.0),
    )
