"""Python's values as the C interface takes them. Whatever could be misread is refused."""

import math
import operator
import os
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, SupportsIndex, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._constants import Error, ErrorKind

Values: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Shape: TypeAlias = tuple[int, ...]
Option: TypeAlias = ArrayLike | None
FilePath: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]
_Member = TypeVar("_Member", bound=IntEnum)
_Number = TypeVar("_Number", bound=np.generic)


def _array(name: str, given: ArrayLike, kinds: str, wanted: str) -> NDArray[Any]:
    if np.ma.is_masked(given):
        raise Error(f"{name} has masked entries; give them values with filled()")
    try:
        array = np.asarray(given)
    except ValueError as cause:
        raise Error(f"{name} is not an array: {cause}") from None
    if array.size and array.dtype.kind not in kinds:
        raise Error(f"{name} holds {array.dtype}, but must hold {wanted}")
    return array


def reals(name: str, given: ArrayLike) -> Values:
    return _array(name, given, "biuf", "real numbers").astype(np.float64, copy=False)


def integers(name: str, given: ArrayLike) -> Indices:
    array = _array(name, given, "iu", "integers")
    if array.dtype.kind == "u" and array.size and int(array.max()) >= 2**63:
        raise Error(f"{name} holds {array.max()}, which is out of range")
    return array.astype(np.int64, copy=False)


def _packed(array: NDArray[_Number]) -> NDArray[_Number]:
    return np.require(array.ravel(order="F"), requirements=["C", "A"])


def vector(name: str, array: NDArray[_Number]) -> NDArray[_Number]:
    """A list of any length. A number, a row and a column have only one order too."""
    if array.size not in (0, max(array.shape, default=1)):
        raise Error(f"{name} has shape {array.shape}, but must have one dimension")
    return _packed(array)


def field(name: str, array: NDArray[_Number], shape: Shape, parts: int = 1) -> NDArray[_Number]:
    """A value for each place of `shape`, or else `parts` values along a last axis.

    It may be one number for all, flat, or indexed [i, j, k]. The result has i running fastest.
    """
    size = math.prod(shape)
    if array.ndim == 0:
        return np.full(size, array)
    layouts = [shape[:axes] for axes in range(1, len(shape) + 1) if math.prod(shape[:axes]) == size]
    layouts.append((size,))
    if parts > 1:
        layouts += [(*layout, parts) for layout in layouts] + [(parts * size,)]
    if array.shape not in [*layouts, (size, 1), (1, size)]:
        choices = " or ".join(map(str, dict.fromkeys(layouts)))
        hint = "; transpose it" if array.shape[::-1] in layouts else ""
        raise Error(f"{name} has shape {array.shape}, but must have shape {choices}{hint}")
    return _packed(array)


def values(name: str, given: ArrayLike, shape: Shape) -> Values:
    return field(name, reals(name, given), shape)


def optional_values(name: str, given: ArrayLike | None, shape: Shape) -> Values:
    """None and [] stand for no values, which removes a term."""
    array = reals(name, [] if given is None else given)
    return field(name, array, shape) if array.size else np.empty(0)


def indices(name: str, given: ArrayLike) -> Indices:
    return vector(name, integers(name, given))


def output(out: Values | None, size: int) -> Values:
    if out is None:
        return np.empty(size)
    fits = isinstance(out, np.ndarray) and out.dtype == np.float64 and out.shape == (size,)
    if not (fits and out.flags.carray):
        raise Error(f"out must be a writable, contiguous array of float64 with shape ({size},)")
    return out


def integer(name: str, given: SupportsIndex, bits: int = 64) -> int:
    """ctypes would cut a large one down in silence."""
    if not isinstance(given, SupportsIndex):
        raise Error(f"{name} is {given!r}, but must be an integer")
    if (number := operator.index(given)).bit_length() >= bits:
        raise Error(f"{name} is {number}, which is out of range")
    return number


def member(name: str, given: _Member | str, members: type[_Member]) -> _Member:
    if isinstance(given, members):
        return given
    if isinstance(given, str) and given in members.__members__:
        return members[given]
    raise Error(f"{name} is {given!r}, but must be one of {', '.join(members.__members__)}")


def text(name: str, given: str | bytes) -> bytes:
    encoded = given if isinstance(given, bytes) else str(given).encode(errors="replace")
    if b"\0" in encoded:
        raise Error(f"{name} holds a zero byte")
    return encoded


def file_path(path: FilePath) -> bytes:
    return text("path", os.fsencode(path))


def option_text(options: Mapping[str, Option]) -> bytes:
    words = []
    for key, value in options.items():
        word = ",".join(map(str, np.asarray(value, dtype=object).flat))
        if "=" in key + word:
            raise Error(f"option {key} has the value {value!r}, with an =", ErrorKind.option)
        words.append(f"{key}={word}")
    return text("an option", " ".join(words))
