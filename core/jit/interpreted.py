"""Running the kernel's functions as Python, where they cannot be compiled, or to debug them.

Numba reads a record's fields as attributes, and gives NaN or infinity where Python would raise. So
the functions are copied into modules of their own, whose `math`, `float` and `int` do the same.
The copies share their code with the originals, so breakpoints work.
"""

import math
from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

# What a processor makes of a float that no integer can hold.
_NO_INTEGER = -(2**63)


def _integer(value: Any) -> int:
    return int(value) if abs(float(value)) < 2**63 else _NO_INTEGER


def _in_doubles(function: Any) -> Callable[..., Any]:
    return lambda *values: function(*values, dtype=np.float64)


_MATH = SimpleNamespace(
    **vars(math)
    | {
        name: _in_doubles(getattr(np, name))
        for name in ("sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "pow", "copysign")
    }
    | {"floor": lambda x: _integer(np.floor(x)), "ceil": lambda x: _integer(np.ceil(x))}
)


class _Fields:
    """A record, or an array of them. NumPy's own would hide a field named `mean` or `shape`."""

    __slots__ = ("_held",)

    def __init__(self, held: Any) -> None:
        object.__setattr__(self, "_held", held)

    def __getitem__(self, key: Any) -> Any:
        return _opened(self._held[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        self._held[key] = value._held if type(value) is _Fields else value

    def __getattr__(self, name: str) -> Any:
        held = self._held
        if type(held) is np.ndarray and hasattr(held, name):
            return getattr(held, name)
        return _opened(held[name])

    __setattr__ = __setitem__

    def __len__(self) -> int:
        return len(self._held)

    def __repr__(self) -> str:
        return repr(self._held)


def _opened(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(type(value), "_make", tuple)(map(_opened, value))
    return _Fields(value) if value.dtype.names else value


def binder(
    kernel: Callable[..., None], functions: list[Any]
) -> Callable[[Any], Callable[..., None]]:
    """As compiler.load gives. `functions` are all that the kernel is made of."""
    modules = {each.__module__: SimpleNamespace(**each.__globals__) for each in functions}
    copies: dict[Any, Any] = {
        each: FunctionType(each.__code__, vars(modules[each.__module__]), None, each.__defaults__)
        for each in functions
    }
    for names in map(vars, modules.values()):
        for name, value in names.items():
            if isinstance(value, FunctionType):
                names[name] = copies.get(value, value)
            elif isinstance(value, type(math)):
                names[name] = _MATH if value is math else modules.get(value.__name__, value)
        names |= {"float": np.float64, "int": _integer}

    def bind(arrays: Any) -> Callable[..., None]:
        opened = _opened(arrays)

        def run(*numbers: int) -> None:
            with np.errstate(all="ignore"):
                copies[kernel](opened, *numbers)

        return run

    return bind
