"""NumPy records that a type checker can see into: a class names the fields, and gives the dtype.

The kernel reads a record's fields as attributes, as if it were an instance of that class.
"""

from collections.abc import Iterator
from functools import cache
from inspect import get_annotations
from itertools import starmap
from types import ModuleType
from typing import Any, Protocol, TypeVar, cast, dataclass_transform, overload

import msgspec
import numpy as np

T = TypeVar("T", covariant=True)

_DTYPES: dict[type, np.dtype[Any]] = {}


class RecordArray(Protocol[T]):
    """An array of records. A field's name gives that field of them all."""

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: Any) -> Any: ...
    def __setitem__(self, index: Any, value: Any) -> None: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[T]: ...


def array(*shape: int, of: type = np.float64) -> Any:
    """A field that is an array."""
    return of, shape


@dataclass_transform(field_specifiers=(array,))
def record(kind: type[T]) -> type[T]:
    fields = [(name, getattr(kind, name, of)) for name, of in get_annotations(kind).items()]
    _DTYPES[kind] = np.dtype(fields, align=True)
    return kind


def table(kind: type[T], *shape: int) -> Any:
    """That many records, all zero."""
    return np.zeros(shape, _DTYPES[kind])


def copies(kind: type[T], records: Any) -> list[T]:
    """Some records as plain Python objects, which are far quicker to read."""
    return list(starmap(_struct_of(cast(Any, kind)), records.tolist()))


@cache
def _struct_of(kind: type) -> Any:
    return msgspec.defstruct(kind.__name__, list(get_annotations(kind)))


def constants(group: type[T]) -> type[T]:
    """A class of named integers, as a module: Numba compiles only a module's attributes in."""
    module = ModuleType(group.__name__)
    vars(module).update({name: value for name, value in vars(group).items() if name.isupper()})
    return cast(type[T], module)
