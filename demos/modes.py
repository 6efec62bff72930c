"""How a clamped square plate vibrates and buckles."""

from common import draw, options, say

import polyharmonic_fenicsx as ph

settings = options()
problem, square = ph.Problem(m=2), ph.rectangle()
for name in ("vibration", "buckling"):
    modes = ph.eigenmodes(
        problem, square, count=4, buckling=name == "buckling", k=4, max_dofs=settings.max_dofs
    )
    say(f"{name}\n{modes}")
    modes.write(settings.out / f"modes_{name}.vtu")
    draw(modes[3], "u", settings.out / f"modes_{name}_4.png")
