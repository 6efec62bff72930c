"""How the chain's constants and the columns act on each other, from half a sweep for all at once.

Each of them, at unit size, is a source of some φ. The way down the chain is the transpose of the
way up, so source j does the work (C⁻¹ M_i, M_j) on source i, where M = φ − sym Curl α. That is a
Gram matrix, in which the errors of α count only squared.
"""

import numpy as np

from .._base.checks import Array
from .._base.limits import memory
from .._base.parallel import largest, reduced
from .._base.tensors import weights
from .._fem.polynomials import dimension
from .chain import PoissonChain
from .conditions import Conditions
from .mixed import MixedSystem
from .setting import Setting
from .unit_moments import UnitMoments

_CHUNK_BYTES = 3e7  # of one field for all cases of a chunk, on each rank


def has_room(setting: Setting) -> bool:
    """Whether σ for each source fits easily."""
    size = _sigma_bytes(setting) * setting.scheme.outer_constants()
    return size < 0.15 * memory(setting.grid.comm)


def _sigma_bytes(setting: Setting) -> int:
    scheme = setting.scheme
    return 8 * (scheme.m + 1) * dimension(scheme.k) * setting.grid.cells.global_count


def responses(
    setting: Setting, chain: PoissonChain, mixed: MixedSystem, load: Array
) -> tuple[Array, Array]:
    """The mismatches of a sweep, in the order of `Sweeps`.

    Returns:
        Those for each unit constant, as columns. And those for `load` on the chain's first level.
    """
    levels = setting.scheme.chain
    columns = setting.columns
    gram, net_loads = _gram_matrix(setting, chain, mixed, load)
    own = sum(level.count for level in levels)
    floating = len(net_loads)
    # The load is the last source. Its column of the matrix is split off at the end.
    is_source = np.repeat([True, False, True], [own, floating, columns.count + 1])

    matrix = np.zeros((len(is_source), len(is_source)))
    matrix[np.ix_(is_source, is_source)] = gram
    matrix[np.ix_(~is_source, is_source)] = net_loads
    matrix[np.ix_(is_source, ~is_source)] = net_loads.T
    matrix[:own] /= np.concatenate([_multiplicities(level) for level in levels])[:, None]
    on_columns = own + floating + np.arange(columns.count)
    matrix[on_columns] *= -1  # a reaction acts against the deflection
    matrix[on_columns, on_columns] -= columns.flexibility
    return matrix[:-1, :-1], matrix[:-1, -1]


def _gram_matrix(
    setting: Setting, chain: PoissonChain, mixed: MixedSystem, load: Array
) -> tuple[Array, Array]:
    """The work of the sources on each other, and their net loads on the floating fields.

    The load is the last source.
    """
    lagrange = setting.lagrange
    comm = setting.grid.comm
    counts = [level.count for level in setting.scheme.chain] + [setting.columns.count, 1]
    count = sum(counts)
    width = max(8, int(_CHUNK_BYTES * comm.size / _sigma_bytes(setting)))
    moments = UnitMoments(setting, mixed)
    # At unit size, the load's work on itself cannot overflow.
    size = largest(comm, np.abs(load)) or 1.0

    gram = np.zeros((count, count))
    net_loads = []
    chunks = []
    for start in range(0, count, width):
        which = slice(start, min(start + width, count))
        units = np.eye(count, which.stop - start, -start)
        *constants, reactions, _ = np.split(units, np.cumsum(counts[:-1]))
        if len(reactions):
            first = setting.columns.values.spread(-reactions)
        else:
            first = np.zeros((lagrange.count, units.shape[1]))
        if which.stop == count:
            first[:, -1] = load / size
        top, net = chain.build_many(first, constants)
        net_loads.append(net)

        own = moments.of(top, units.shape[1])
        chunks.append((which, own))
        for others, theirs in chunks:
            gram[others, which] = theirs.T @ own
    gram = reduced(comm, gram)
    # Only the load's column is used, so only that is scaled back.
    scales = np.append(np.ones(count - 1), size)
    return (np.triu(gram) + np.triu(gram, 1).T) * scales, np.hstack(net_loads) * scales


def _multiplicities(level: Conditions) -> Array:
    """How often the component that each constant sets occurs in the full tensor."""
    sizes = abs(level.constants).T
    rows = sizes.shape[1] // (level.components + 1)
    return sizes @ np.tile([*weights(level.components - 1), 0], rows) / sizes.sum(axis=1)
