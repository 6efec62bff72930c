"""What a command prints, as text or as JSON."""

import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

import polyharmonic_fenicsx as ph

from .._base.checks import Array, place
from .._base.tables import labelled_lines, relative, roughly, setting_rows, text_table, with_bar
from .._drivers.assessed import relative_error_of, uncertainty_of
from .._drivers.fields import components
from .._drivers.history import record_of
from .._drivers.plate_solution import plate_names
from .._drivers.uncertainty import Uncertainty
from .._model.plate import equation_of

# A new result needs only its name here. Those that a result lacks, or has as None, are left out.
_SOLUTION_KEYS = (
    *("m", "k", "cells", "ndof", "integral", "sigma_norm", "estimator", "error"),
    *("max_deflection", "max_deflection_point", "support_lengths"),
)
_DOMAIN_KEYS = ("area", "holes")
_MODES_KEYS = ("eigenvalues", "frequencies", "rigid_modes")


def probe(problem: ph.Problem | ph.Plate, solution: ph.Solution, points: Array) -> dict[str, Array]:
    """The points, and each field's values there. All ranks must call this."""
    if len(points) == 0:
        return {}
    fields = ["u", "sigma"]
    if isinstance(problem, ph.Plate):
        fields += ["moments", "slope", "shear"]
        if "von_mises" in plate_names(problem):
            fields.append("von_mises")
    return {"point": points} | {name: solution.evaluate(points, name) for name in fields}


@dataclass(frozen=True)
class Report:
    """The results of one command. With modes, `solution` is the one that is probed."""

    problem: ph.Problem | ph.Plate
    solution: ph.Solution
    modes: ph.Modes | None
    history: ph.History | None
    converged: bool
    refinements: int
    probes: dict[str, Array]

    def as_json(self) -> str:
        record = _attributes(self.solution, _SOLUTION_KEYS)
        record |= _attributes(self.solution.domain, _DOMAIN_KEYS)
        if self.modes is None and isinstance(self.solution, ph.PlateSolution):
            record["column_reactions"] = self.solution.column_reactions
            record["reactions"], note = _reactions(self.solution)
            if note:
                record["reactions_note"] = note
        rows = zip(*self.probes.values(), strict=True)
        record["probes"] = [dict(zip(self.probes, row, strict=True)) for row in rows]
        if self.history is not None:
            record["converged"] = self.converged
            record["history"] = [record_of(level) for level in self.history]
        record |= _attributes(self.modes, _MODES_KEYS)
        if self._uncertainty() is not None:
            record["uncertainty"] = _without_infinity(self._uncertainty())
        return json.dumps(record, allow_nan=False, default=lambda array: array.tolist())

    def as_text(self) -> str:
        refinement = ("refinement", self._refinement())
        if self.modes is None:
            rows = [refinement]
            if self._uncertainty() is None:
                rows.append(("error bars", "left out; --digits N gives them"))
            parts = [f"{self.solution!r}\n{labelled_lines(rows)}"]
            parts += self._about_reactions()
        else:  # the rest of a solution's summary depends on a mode's size, which says nothing
            parts = [labelled_lines([*self._setting(), refinement]), repr(self.modes)]
        if self.probes and isinstance(self.solution, ph.PlateSolution):
            parts.append(self._probe_table("u", "moments", "von_mises"))
            parts.append(self._probe_table("slope", "shear"))
        elif self.probes:
            parts.append(self._probe_table("u", "sigma"))
        return "\n\n".join(parts)

    def _uncertainty(self) -> Uncertainty | None:
        return uncertainty_of(self.solution) if self.modes is None else self.modes.uncertainty

    def _setting(self) -> list[tuple[str, str]]:
        solution = self.solution
        domain = solution.domain
        rows = setting_rows(
            solution.m, solution.k, domain.area, domain.holes, solution.cells, solution.ndof
        )
        if isinstance(self.problem, ph.Plate) and isinstance(self.problem.rigidity, float):
            rows.append(("rigidity", f"{self.problem.rigidity:.6g}"))
        if isinstance(solution, ph.PlateSolution):
            lengths = solution.support_lengths.items()
            kinds = (f"{kind.replace('_', ' ')} {length:.6g}" for kind, length in lengths)
            rows.append(("edge lengths", ", ".join(kinds)))
        return rows

    def _refinement(self) -> str:
        if self.history is not None:
            verdict = "converged" if self.converged else "NOT converged"
            return f"{verdict} after {len(self.history)} adaptive levels"
        mesh = f"after {self.refinements} uniform refinement(s)" if self.refinements else "as given"
        return f"solved once, on the mesh {mesh}; --digits N would improve it"

    def _about_reactions(self) -> list[str]:
        if not isinstance(self.solution, ph.PlateSolution):
            return []
        _, note = _reactions(self.solution)
        parts = [f"note: {note}"] if note else []
        points = equation_of(self.problem).columns[:, :2]
        forces = [f"{force:.6e}" for force in self.solution.column_reactions]
        if bars := (self._uncertainty() or Uncertainty()).get("column_reactions"):
            forces = list(map(with_bar, self.solution.column_reactions, bars))
        if rows := [[place(point), force] for point, force in zip(points, forces, strict=True)]:
            parts.append(text_table(["column", "reaction"], rows))
        return parts

    def _probe_table(self, *wanted: str) -> str:
        fields = {name: self.probes[name] for name in wanted if name in self.probes}
        headings = ["probe"]
        for name, values in fields.items():
            headings += [name] if values.ndim == 1 else components(name, values.shape[1])
        all_bars = (self._uncertainty() or Uncertainty()).get("probes")
        rows = []
        for i, point in enumerate(self.probes["point"]):
            bars: Mapping[str, object] = all_bars[i] if all_bars else {}
            row = [place(point)]
            for name, values in fields.items():
                own = np.atleast_1d(values[i])
                if name in bars:
                    row += map(with_bar, own, np.broadcast_to(np.array(bars[name]), own.shape))
                else:
                    row += self._without_bar(name, i)
            rows.append(row)
        return text_table(headings, rows)

    def _without_bar(self, name: str, probe: int) -> list[str]:
        """A field's components, to the digits that σ has there. Shear has one less."""
        values = np.atleast_1d(self.probes[name][probe])
        error = relative_error_of(self.solution)
        size = self._size_of(name, probe)
        if bars := (self._uncertainty() or Uncertainty()).get("probes"):
            typical = self.solution.sigma_norm / self.solution.domain.area**0.5
            sigma = max(np.abs(self.probes["sigma"][probe]).max(), typical)
            there = relative(bars[probe]["sigma"][0], sigma)
            error = min(error, there) if name == "slope" else there
        if name == "shear":
            error *= 10
        if bars and name == "shear" and error > 0.5:
            return ["?"] * len(values)
        noise = size * np.clip(error, 1e-11, 0.1)
        return [roughly(v, error * size / abs(v)) if abs(v) > noise else "0" for v in values]

    def _size_of(self, name: str, probe: int) -> float:
        """The size to expect of a field. Its error is a share of that, in each component."""
        own = float(np.abs(self.probes[name][probe]).max())
        if (source := {"slope": "u", "shear": "moments"}.get(name)) is None:
            return own
        return max(own, np.abs(self.probes[source][probe]).max() / self.solution.domain.area**0.5)


def _without_infinity(item: object) -> object:
    """JSON has no infinity, so an unbounded value's bar is null."""
    if isinstance(item, Mapping):
        return {key: _without_infinity(value) for key, value in item.items()}
    if isinstance(item, list):
        return [_without_infinity(value) for value in item]
    return None if isinstance(item, float) and math.isinf(item) else item


def _reactions(solution: ph.PlateSolution) -> tuple[dict[str, float], str]:
    """The forces, and what they warn of. That is only a note, for nobody asked for them."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        forces = solution.reactions
    return forces, "; ".join(str(warning.message) for warning in caught)


def _attributes(result: object, names: tuple[str, ...]) -> dict[str, object]:
    values = {name: getattr(result, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}
