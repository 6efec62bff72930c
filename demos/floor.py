"""A concrete floor on 60 columns: what each column bears, how far the slab sags, and its moments.

floor_plan.py has the outline, the columns and the material.
"""

import numpy as np
from common import options, say, sheet
from floor_plan import COLUMNS, floor

import polyharmonic_fenicsx as ph

settings = options()
domain, slab = floor()
solution = ph.solve(slab, domain, k=4)
say(solution)

forces = solution.column_reactions / 1e3  # kN
for column, force in zip(COLUMNS, forces, strict=True):
    say(f"the column at {column} bears {force:.2f} kN")

with sheet(settings.out / "floor_deflection.png", 11, 7) as figure:
    axes = figure.subplots()
    solution.plot("u", contours=[3e-4, 1e-3, 2e-3, 4e-3, 6e-3], ax=axes)
    axes.title.set_text("the deflection in m")

with sheet(settings.out / "floor_forces.png", 11, 9) as figure:
    plan, section = figure.subplots(2, 1, height_ratios=[5, 2])
    solution.plot("Mxx", ax=plan)
    plan.title.set_text("Mxx in N·m/m, and each column's force in kN")
    for column, force in zip(COLUMNS, forces, strict=True):
        plan.annotate(f"{force:.0f}", column, (0, 6), textcoords="offset points", ha="center")
    # Over a point support the moment is unbounded, so the section runs between two rows.
    start = (0, 3.25)
    end = (38, 3.25)
    plan.plot(*np.transpose([start, end]), "k--", linewidth=0.8)
    solution.plot_section(start, end, "Mxx", ax=section)
