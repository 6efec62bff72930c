"""`python -m polyharmonic_fenicsx` is the command `polyharmonic`."""

from ._cli import main

raise SystemExit(main())
