"""NumPy arrays to the engine's columns, and back."""

import ctypes
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailrace import _library
from tailrace._errors import PipelineError

Arrays = dict[str, NDArray[Any]]
ELEMENT_NAMES = ("lines", "triangles", "tets")


def _numbers(name: str, values: Any) -> NDArray[Any]:
    """In a type that the engine has, with no value changed."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):  # type: ignore[no-untyped-call, unused-ignore]
        if values.dtype.kind != "f":
            raise PipelineError(f"'{name}' has masked integers; fill them, or make them floats")
        values = values.filled(np.nan)  # type: ignore[no-untyped-call, unused-ignore]
    array = np.asarray(values)
    kind = {"bool": "uint8", "float16": "float32"}.get(array.dtype.name, array.dtype.name)
    if kind not in _library.TYPES or array.ndim == 0:
        raise PipelineError(
            f"'{name}' is {array.dtype} of shape {array.shape}; "
            "give an array of integers, float32 or float64"
        )
    return array.astype(kind, copy=False)


def _floats(name: str, array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype.kind == "f":
        return array
    if array.size and max(int(array.max()), -int(array.min())) > 2**53:
        raise PipelineError(f"'{name}' has integers that float64 cannot hold; subtract an origin")
    return array.astype(np.float64)


def _field(arrays: Arrays, axes: list[str]) -> Arrays:
    shape = tuple(len(arrays[axis]) for axis in reversed(axes))
    nodes = math.prod(shape)
    for name, array in arrays.items():
        if name in axes:
            continue
        is_flat = array.ndim <= 2 and len(array) == nodes
        if not is_flat and (array.shape[: len(shape)] != shape or array.ndim > len(shape) + 1):
            order = ", ".join(reversed(axes))
            raise PipelineError(
                f"'{name}' has the shape {array.shape}, but the grid's ({order}) is {shape}"
            )
        arrays[name] = _floats(name, array.reshape(nodes, -1))
    return arrays


def to_columns(data: Any) -> Arrays:
    """Contiguous arrays of a type that the engine has are not copied."""
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        arrays = {str(name): _numbers(name, data[name]) for name in data}
    elif names := getattr(getattr(data, "dtype", None), "names", None):
        arrays = {name: _numbers(name, data[name]) for name in names}
    else:
        arrays = {"position": _numbers("position", data)}

    if "position" not in arrays:
        if "x" not in arrays or "y" not in arrays:
            raise PipelineError("the arrays need 'position', or 'x' and 'y'")
        axes = [axis for axis in "xyz" if axis in arrays]
        rows = len(arrays["x"])
        square = (rows,) * len(axes)
        if any(
            len(array) != rows or array.shape[: len(axes)] == square for array in arrays.values()
        ):
            arrays = _field(arrays, axes)
        else:
            arrays["position"] = np.column_stack([_floats(axis, arrays.pop(axis)) for axis in axes])
    if "position" in arrays:
        arrays["position"] = _floats("position", arrays["position"])
    for name, array in arrays.items():
        if array.ndim > 2:
            raise PipelineError(
                f"'{name}' has the shape {array.shape}; give one row for each point"
            )
        is_elements = name in ELEMENT_NAMES and array.dtype.kind != "f"
        arrays[name] = np.require(array, np.int64 if is_elements else None, ["C", "A"])
    return arrays


def describe(array: NDArray[Any]) -> _library.Array:
    width = array.shape[1] if array.ndim > 1 else 1
    return _library.Array(
        array.ctypes.data, _library.TYPES.index(array.dtype.name), len(array), width
    )


def from_batch(batch: _library.Batch) -> Arrays:
    """Copies, shaped as in a result file."""
    named = batch.arrays[: batch.count]
    grid = tuple(each.array.rows for each in reversed(named) if each.role == _library.AXIS)
    arrays = {}
    for each in named:
        source = each.array
        shape = grid if grid and each.role != _library.AXIS and source.rows else (source.rows,)
        if each.role in (_library.VECTORS, _library.ELEMENTS):
            shape = (*shape, source.width)
        array = arrays[each.name.decode()] = np.empty(shape, _library.TYPES[source.type])
        if array.size:
            ctypes.memmove(array.ctypes.data, source.data, array.nbytes)
    return arrays
