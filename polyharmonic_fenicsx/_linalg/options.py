"""The user's PETSc options: which solver gets each, which are refused, and which went unused."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeAlias

from petsc4py import PETSc

from .._base.errors import PolyharmonicError, warn
from .._base.parallel import Comm

Options: TypeAlias = Mapping[str, object]
PREFIX = "polyharmonic_"
LOOSEST_TOLERANCE = 1e-6

_ALIASES = {"fieldsplit_0_": "fieldsplit_sigma_", "fieldsplit_1_": "fieldsplit_alpha_"}
_ROLES = ("mixed_", "fieldsplit_", "poisson_", "lower_order_", "coupled_", "eps_")
_DEFINITE_SOLVERS = ("fieldsplit_alpha_", "poisson_")
# The coupled system is indefinite, so a plain choice of method would not suit it.
_SUITS_ANY_FACTORISATION = ("mat_mumps_", "ksp_view", "ksp_converged_reason", "ksp_monitor")

# SLEPc gets a scaled and inverted problem. Only options that leave its question alone may pass.
_SLEPC = ("eps_", "st_", "rg_", "ds_", "bv_")
_SLEPC_HARMLESS = re.compile(
    r"eps_(ncv|mpd|max_it|tol|type|converged_reason|(monitor|view|error_).*"
    r"|krylovschur_(restart|locking))|(bv_orthog_|ds_method|ds_parallel).*|.._view"
)
_SLEPC_HARMFUL = re.compile(
    r"eps_(target|which|nev|largest|smallest|all|interval|threshold|problem|conv_|stop_|purify"
    r"|true_res|two_sided|balance|harmonic|ritz|refined|.*hermitian|gen_|pos_|bse|hamilt).*"
    r"|(st|rg)_.*"
)
_EIGENSOLVERS = ("krylovschur", "arnoldi")
# These would split or precondition the mixed system by its entries, which are never stored.
_NEEDS_ENTRIES = re.compile(
    r"pc_fieldsplit_(\d+_fields|block_size|default|detect_saddle_point|schur_precondition)"
    r"|fieldsplit_alpha_(inner|upper)_.*"
)
# These watch a solver or say when it stops. Any other option may need a matrix's entries, or be
# meant for MUMPS or GAMG.
_PLAIN = re.compile(r"(.*_)?ksp_(rtol|atol|max_it|view|converged_reason|monitor(_true_residual)?)")
_TRANSPOSING_METHODS = ("bicg", "cgne")  # PETSc crashes when they transpose our multigrid
_FIXED_CHOICES = {
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "fieldsplit_sigma_pc_type": "python",
}


class UserOptions:
    """The options of one request, under their full names, and a record of those that were read."""

    def __init__(self, options: Options | None) -> None:
        is_mapping = isinstance(options, Mapping | None)
        if not is_mapping or not all(isinstance(key, str) for key in options or ()):
            raise PolyharmonicError("petsc_options must be a dict, such as {'ksp_view': None}")
        self._keys = list(options or ())
        self._used: set[str] = set()
        for key, value in (options or {}).items():
            if not re.fullmatch(r"-*\w[\w.-]*", key, re.ASCII):
                raise PolyharmonicError(f"{key!r} is not the name of a PETSc option")
            for name in _full_names(key):
                _check(name, value, key)
        for name, value in outside_options().items():
            _check(name, value, f"-{PREFIX}{name}")
            if _is_withheld(name):
                raise PolyharmonicError(f"the PETSc option -{PREFIX}{name} is not supported")
        routed = route(options or {})
        self.values = {name: value for name, value in routed.items() if not _is_withheld(name)}
        # Whether they allow the shortcuts that only our own multigrid can take.
        self.are_plain = all(map(_PLAIN.fullmatch, [*self.values, *outside_options()]))

    def mark_used(self, name: str) -> None:
        self._used.add(name)

    def warn_of_unused(self, comm: Comm) -> None:
        """Name the keys that no solver has read on any rank. Later calls are silent."""
        keys = self._keys
        self._keys = []
        if not keys:
            return
        read_now = {name for name in self.values if was_read(name)}
        used = set().union(*comm.allgather(self._used | read_now))
        if unused := [key for key in keys if used.isdisjoint(_full_names(key))]:
            warn(
                f"no solver used the PETSc option{'s' * (len(unused) > 1)} {', '.join(unused)}: "
                "check the spelling, and that it suits the solver"
            )


def route(options: Options) -> dict[str, object]:
    """Options under their full names. A key that names its solver beats a plain one."""
    routed: dict[str, object] = {}
    for key in sorted(options, key=lambda key: _tidy(key).startswith(_ROLES)):
        routed |= dict.fromkeys(_full_names(key), options[key])
    return routed


def _tidy(key: str) -> str:
    key = key.lstrip("-").lower().removeprefix(PREFIX)
    for alias, name in _ALIASES.items():
        key = key.replace(alias, name)
    return key


def _full_names(key: str) -> list[str]:
    key = _tidy(key)
    if key.startswith((*_ROLES, *_SLEPC, "pc_fieldsplit_")):
        names = [key.removeprefix("mixed_")]
    else:
        names = [role + key for role in _DEFINITE_SOLVERS]
        if key.startswith(_SUITS_ANY_FACTORISATION):
            names.append("coupled_" + key)
        if key == "ksp_view":
            names.append(key)
    # Above degree one, GAMG is the coarse solver of a two-level method.
    if "pc_gamg_" in key and "mg_coarse_" not in key:
        names += [name.replace("pc_gamg_", "mg_coarse_pc_gamg_") for name in names]
    return names


def _is_withheld(name: str) -> bool:
    return name.startswith(_SLEPC) and not _SLEPC_HARMLESS.fullmatch(name)


def _check(name: str, value: object, key: str) -> None:
    if _is_withheld(name) and _SLEPC_HARMFUL.fullmatch(name):
        cause = "would change which eigenvalues are found: the lowest are, as many as count says"
    elif name == "eps_type" and value not in _EIGENSOLVERS:
        cause = f"must be {' or '.join(_EIGENSOLVERS)}, not {value}"
    elif name == "eps_tol" and not _is_tight(value):
        cause = f"must be a positive number up to {LOOSEST_TOLERANCE:g}, not {value}"
    elif name.endswith("ksp_type") and value in _TRANSPOSING_METHODS:
        cause = f"cannot be {value}, which needs transposed operators: take cg, gmres or bcgs"
    elif _NEEDS_ENTRIES.fullmatch(name) or _FIXED_CHOICES.get(name, str(value)) != str(value):
        cause = (
            "cannot be set so: the mixed system has no stored entries, and only its Schur "
            "complement does. Choose that one's solver, as with fieldsplit_alpha_pc_type"
        )
    else:
        return
    raise PolyharmonicError(f"the PETSc option {key} {cause}")


def _is_tight(value: object) -> bool:
    try:
        return 0 < float(str(value)) <= LOOSEST_TOLERANCE
    except ValueError:
        return False


# PETSc has one database for the whole process. These are our entries in it, and what they hide.
_installed: dict[str, object] = {}
_hidden: dict[str, str | None] = {}


def outside_options() -> dict[str, str | None]:
    """Options with our prefix that others have put into the database, as PETSC_OPTIONS does."""
    present = {name.lower(): value for name, value in PETSc.Options(PREFIX).getAll().items()}
    return {name: value for name, value in present.items() if name not in _installed} | _hidden


def was_read(name: str) -> bool:
    """Whether PETSc has read this option since `install` put it there."""
    return name in _installed and PETSc.Options().used(PREFIX + name)


def install(options: Options) -> None:
    """Make these our only entries in the database, and bring back what the others hid."""
    database = PETSc.Options(PREFIX)
    for name in [name for name in _installed if name not in options]:
        del _installed[name]
        database.delValue(name)
        if name in _hidden:
            database[name] = _hidden.pop(name)
    new = [name for name in options if name not in _installed]
    outside = outside_options() if new else {}
    _hidden.update({name: outside[name] for name in new if name in outside})
    for name, value in options.items():
        if name in new or _installed[name] is not value:
            database[name] = value
            _installed[name] = value


@contextmanager
def lean_products() -> Iterator[None]:
    """Within this, a product of matrices keeps neither its work space nor its factors."""
    database = PETSc.Options()
    if database.hasName("mat_product_clear"):
        yield
        return
    database["mat_product_clear"] = True
    try:
        yield
    finally:
        database.delValue("mat_product_clear")
