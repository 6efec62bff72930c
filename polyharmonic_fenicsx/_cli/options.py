"""The options, in groups that the commands share. This module must stay quick to import."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from typing import Annotated, Any

import typer


def option(panel: str, flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_EQUATION, _PLATE, _MESH, _OUTPUT = "Equation", "Plate", "Mesh and solver", "Output"
DomainArgument = Annotated[
    str,
    typer.Argument(
        metavar="DOMAIN", help="square, l-shape, rectangle:W,H, a mesh file or a CSV outline."
    ),
]
Order = Annotated[
    int | None, option(_EQUATION, "-m", "M", "The order: 1 is Poisson, 2 a clamped plate.")
]
PointLoads = Annotated[
    list[str] | None,
    option(_EQUATION, "--point-load", "X,Y,P", "A force P at a point. Repeatable."),
]


@dataclass
class Data:
    f: Annotated[str | None, option(_EQUATION, "--f", "F", "The load, a formula in x and y.")] = (
        None
    )
    exact: Annotated[
        str | None, option(_EQUATION, "--exact", "U", "A known solution, to measure the error.")
    ] = None
    phi: Annotated[
        list[str] | None,
        option(_EQUATION, "--phi", "C", "A component of φ. Give all m+1 in order."),
    ] = None
    g: Annotated[str | None, option(_EQUATION, "--g", "G", "Boundary data: u − g is clamped.")] = (
        None
    )
    point_loads: PointLoads = None


@dataclass
class LowerOrder:
    diffusion: Annotated[str | None, option(_EQUATION, "--diffusion", "A", "Adds −div(A ∇u).")] = (
        None
    )
    reaction: Annotated[str | None, option(_EQUATION, "--reaction", "C", "Adds C u.")] = None


@dataclass
class PlateOptions:
    """Named as the keywords of `Plate` are."""

    rigidity: Annotated[float | None, option(_PLATE, "--rigidity", "D", "Bending stiffness.")] = (
        None
    )
    young: Annotated[float | None, option(_PLATE, "--young", "E", "Young's modulus.")] = None
    thickness: Annotated[float | None, option(_PLATE, "--thickness", "T", "Thickness.")] = None
    poisson: Annotated[
        float | None, option(_PLATE, "--poisson", "NU", "Poisson's ratio; 0.3 unless given.")
    ] = None
    load: Annotated[
        str | None, option(_PLATE, "--load", "Q", "Force per area, a formula in x and y.")
    ] = None
    point_loads: PointLoads = None
    clamped: Annotated[
        list[str] | None,
        option(
            _PLATE,
            "--clamped",
            "PART",
            "all, outer, holes, left, right, bottom, top, a group of the mesh, or a condition "
            "such as 'x == 0'. Repeatable. With no support given, all edges are clamped.",
        ),
    ] = None
    simply_supported: Annotated[
        list[str] | None, option(_PLATE, "--simply-supported", "PART", "Likewise.")
    ] = None
    free: Annotated[
        list[str] | None, option(_PLATE, "--free", "PART", "Likewise. Edges not named are free.")
    ] = None
    mass_per_area: Annotated[
        float | None, option(_PLATE, "--mass-per-area", "RHO", "Gives the modes' frequencies.")
    ] = None


@dataclass
class Method:
    k: Annotated[int | None, option(_MESH, "-k", "K", "The degree of σ; m unless given.")] = None
    refine: Annotated[int, option(_MESH, "--refine", "N", "Refine uniformly N times first.")] = 0
    adapt: Annotated[bool, option(_MESH, "--adapt", None, "Refine adaptively.")] = False
    solver: Annotated[str, option(_MESH, "--solver", "NAME", "auto, direct or amg.")] = "auto"


@dataclass
class Adaptivity:
    """Named as the keywords of `adapt` are."""

    tol: Annotated[
        float | None, option(_MESH, "--tol", "T", "Adapt to this relative estimate (1e-3).")
    ] = None
    max_dofs: Annotated[
        int | None, option(_MESH, "--max-dofs", "N", "Adapt up to this size (500000).")
    ] = None
    theta: Annotated[float | None, option(_MESH, "--theta", "T", "Bulk parameter (0.5).")] = None
    kappa: Annotated[
        float | None, option(_MESH, "--kappa", "K", "Threshold of data marking (0.5).")
    ] = None
    rho: Annotated[
        float | None, option(_MESH, "--rho", "R", "Reduction by data marking (0.75).")
    ] = None
    bisections: Annotated[
        int | None, option(_MESH, "--bisections", "N", "Of each marked cell per level (1).")
    ] = None


@dataclass
class Output:
    probes: Annotated[
        list[str] | None, option(_OUTPUT, "--probe", "X,Y", "Report values here. Repeatable.")
    ] = None
    output: Annotated[
        str | None, option(_OUTPUT, "--output", "FILE", "Fields for ParaView: .vtu, .xdmf or .bp.")
    ] = None
    plot: Annotated[str | None, option(_OUTPUT, "--plot", "FILE", "A picture: .png or .jpg.")] = (
        None
    )
    field: Annotated[
        str, option(_OUTPUT, "--field", "NAME", "What to plot: u, sigma_xx, Mxx, estimator, mesh…")
    ] = "u"
    history: Annotated[
        str | None,
        option(_OUTPUT, "--history", "FILE", "The levels: .csv, or drawn as .png, .pdf, .svg."),
    ] = None
    json: Annotated[bool, option(_OUTPUT, "--json", None, "Print one JSON object.")] = False
    quiet: Annotated[bool, option(_OUTPUT, "--quiet", None, "Show no progress.")] = False


def given(group: Any) -> dict[str, Any]:
    """The options of a group that the user has set."""
    return {name: value for name, value in vars(group).items() if value is not None}


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each dataclass parameter of a command as the options that it consists of."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def flat(**values: Any) -> None:
        built = {
            name: groups[name](**{key: values.pop(key) for key in members[name]}) for name in groups
        }
        command(**values, **built)

    parameters = [
        p for name in own for p in (members[name].values() if name in groups else [own[name]])
    ]
    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])
    flat.__signature__ = signature  # type: ignore[attr-defined]
    flat.__annotations__ = {p.name: p.annotation for p in parameters}
    return flat
