"""The three commands. DOLFINx is loaded only once one of them runs."""

from typing import Annotated, Any

import typer
import typer.core

import polyharmonic_fenicsx as ph

from .options import (
    Adaptivity,
    Data,
    DomainArgument,
    LowerOrder,
    Method,
    Order,
    Output,
    PlateOptions,
    given,
    grouped,
    option,
)
from .parsing import point_loads


class _Overview(typer.core.TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        self.rich_markup_mode = None  # loading Rich would double the time of this short page
        super().format_help(ctx, formatter)


app = typer.Typer(
    cls=_Overview, add_completion=False, context_settings={"help_option_names": ["-h", "--help"]}
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"polyharmonic {ph.__version__}")
        raise typer.Exit


@app.callback()
def polyharmonic(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Solve (−1)^m Δ^m u = f on polygons, for any order m and any degree k.

    Try: polyharmonic solve l-shape -m 2 --f 1 --adapt
    """


@app.command()
@grouped
def solve(
    domain: DomainArgument,
    m: Order,
    data: Data,
    terms: LowerOrder,
    method: Method,
    adaptivity: Adaptivity,
    output: Output,
) -> None:
    """Solve the polyharmonic equation of order m."""
    assert m is not None
    keywords = given(data) | given(terms) | {"point_loads": point_loads(data.point_loads)}
    if data.exact is None:
        problem = ph.Problem(m, **keywords)
    elif len(given(data)) > 1:
        raise ph.PolyharmonicError(
            "--exact sets all data: leave out --f, --phi, --g and --point-load"
        )
    else:
        problem = ph.Problem.from_exact(m, data.exact, **given(terms))
    _request(problem, domain, method, adaptivity, output).solve()


@app.command()
@grouped
def plate(
    domain: DomainArgument,
    options: PlateOptions,
    method: Method,
    adaptivity: Adaptivity,
    output: Output,
) -> None:
    """Bend a Kirchhoff plate."""
    _request(_plate(options), domain, method, adaptivity, output).solve()


@app.command()
@grouped
def modes(
    domain: DomainArgument,
    *,
    m: Order = None,
    count: Annotated[int, option("Modes", "--count", "N", "How many; 6 unless given.")] = 6,
    buckling: Annotated[bool, option("Modes", "--buckling", None, "Not vibration.")] = False,
    mode: Annotated[int, option("Modes", "--mode", "N", "The one to plot and probe; 1.")] = 1,
    terms: LowerOrder,
    options: PlateOptions,
    method: Method,
    adaptivity: Adaptivity,
    output: Output,
) -> None:
    """Find the lowest eigenvalues, for an order m or for a plate. Loads play no part."""
    if (m is None) != bool(given(options)):
        raise ph.PolyharmonicError("give either -m, or a plate's stiffness and supports")
    if m is None and given(terms):
        raise ph.PolyharmonicError("--diffusion and --reaction go with -m, not with a plate")
    problem = _plate(options) if m is None else ph.Problem(m, **given(terms))
    _request(problem, domain, method, adaptivity, output).find_modes(count, buckling, mode)


def _plate(options: PlateOptions) -> Any:
    keywords = given(options)
    keywords["point_loads"] = point_loads(options.point_loads)
    return ph.Plate(**keywords)


def _request(*arguments: Any) -> Any:
    from .request import Request

    return Request(*arguments)
