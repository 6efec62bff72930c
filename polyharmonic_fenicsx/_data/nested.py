"""The data within dataclasses, lists and tuples."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import TypeVar, cast

from .function import Data, Field, MeshData

T = TypeVar("T")


def with_data_changed(holder: T, change: Callable[[Field], Field]) -> T:
    """A copy in which all data has been through `change`."""
    if isinstance(holder, Data | MeshData):
        return cast(T, change(holder))
    if isinstance(holder, list | tuple):
        return cast(T, type(holder)(with_data_changed(item, change) for item in holder))
    if is_dataclass(holder) and type(holder).__module__.startswith(__name__.partition(".")[0]):
        members = {
            f.name: with_data_changed(getattr(holder, f.name), change) for f in fields(holder)
        }
        return cast(T, replace(holder, **members))  # type: ignore[type-var]
    return holder


def mesh_data_in(holder: object) -> list[MeshData]:
    """The data that lives on a mesh."""
    return [data for data in _data_in(holder) if isinstance(data, MeshData)]


def formulas_in(holder: object) -> list[Data]:
    """The rest, callables included."""
    return [data for data in _data_in(holder) if isinstance(data, Data)]


def _data_in(holder: object) -> list[Field]:
    found: list[Field] = []

    def note(data: Field) -> Field:
        found.append(data)
        return data

    with_data_changed(holder, note)
    return found
