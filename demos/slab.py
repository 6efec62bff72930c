"""A steel slab with an opening, in SI units: built in at one end, resting on two walls."""

from common import draw, options, say

import polyharmonic_fenicsx as ph

settings = options()
outline = [(0, 0), (3, 0), (3, 2), (0, 2)]  # m
opening = [(1.6, 0.9), (2.4, 0.9), (2.4, 1.5), (1.6, 1.5)]
domain = ph.polygon(outline, holes=[opening])
slab = ph.Plate(
    young=210e9,  # Pa
    thickness=0.02,  # m
    poisson=0.3,
    mass_per_area=7850 * 0.02,  # kg/m²
    load=5e3,  # Pa
    clamped="x == 0",
    simply_supported=["y == 0", "x == 3"],
)
run = ph.adapt(slab, domain, k=3, tol=1e-2, max_dofs=settings.max_dofs, bisections=2)

say(run)
say("Mxx, Myy, Mxy at (0, 1), in N·m/m:", run.solution.evaluate([(0, 1)], "moments")[0])
say(ph.eigenmodes(slab, run.solution.domain, count=3, k=3))
run.solution.write(settings.out / "slab.vtu")
for field in ("u", "Mxx", "Myy", "Mxy", "von_mises"):
    draw(run.solution, field, settings.out / f"slab_{field}.png")
