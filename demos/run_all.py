"""Run every demo: the paper's four experiments first. It takes the same options as each."""

import runpy
from pathlib import Path

from common import say

for name in ("paper_7_1", "paper_7_2", "paper_7_3", "paper_7_4", "perforated", "modes", "slab"):
    say(f"\n== {name}")
    runpy.run_path(str(Path(__file__).with_name(f"{name}.py")))
