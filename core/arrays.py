"""Array types, and arrays to and from their stored form."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracec.schemas.snapshot import Array

Floats = NDArray[Any]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
State = dict[str, NDArray[Any]]


def pack(array: NDArray[Any]) -> Array:
    little = array.astype(array.dtype.newbyteorder("<"), copy=False)
    return Array(little.dtype.str, little.shape, little.tobytes())


def unpack(stored: Array) -> NDArray[Any]:
    return np.frombuffer(stored.data, stored.dtype).reshape(stored.shape).copy()


def runs(array: NDArray[Any], length: int) -> NDArray[Any]:
    """A view of every run of `length` along the last axis of a contiguous array.

    This is NumPy's sliding_window_view without its checks, which cost more than a short batch.
    """
    shape = (*array.shape[:-1], array.shape[-1] - length + 1, length)
    return np.ndarray(shape, array.dtype, array, 0, (*array.strides, array.itemsize))


def fold(operation: np.ufunc, array: NDArray[Any]) -> NDArray[Any]:
    """Reduce axis 1 strictly in order.

    NumPy picks the order of a sum by the array's shape, so its last bit can depend on the batch.
    """
    result = array[:, 0]
    for index in range(1, array.shape[1]):
        result = operation(result, array[:, index])
    return result
