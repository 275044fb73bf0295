"""Finding the files of a run, and reading their arrays."""

import os
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from .._arguments import FilePath
from .._constants import Error, ErrorKind

Array = NDArray[Any]
_EXTENSION = re.compile(r"\.(DATA|F?EGRID|F?INIT|F?UNRST|[XF]\d{4})$", re.IGNORECASE)


def refuse(path: Path, cause: str) -> NoReturn:
    raise Error(f"{path}: {cause}", ErrorKind.file) from None


class Run:
    """The files that share a base name, in any letter case."""

    def __init__(self, name: FilePath) -> None:
        given = Path(os.fsdecode(name))
        self.base = given.parent / _EXTENSION.sub("", given.name)
        self._prefers_formatted = given != self.base and given.suffix[1].upper() == "F"
        try:
            files = sorted(given.parent.iterdir())
        except OSError as cause:
            refuse(given.parent, f"the folder cannot be read: {cause.strerror}")
        named = [file for file in files if file.stem.upper() == self.base.name.upper()]
        # Where names differ only in case, the one that was asked for goes first.
        named.sort(key=lambda file: file.stem == self.base.name)
        self.files = {file.suffix[1:].upper(): file for file in named}

    def find(self, binary: str, formatted: str) -> Path | None:
        """The file with one of two extensions."""
        first, second = (formatted, binary) if self._prefers_formatted else (binary, formatted)
        return self.files.get(first) or self.files.get(second)

    def require(self, extension: str, advice: str) -> Path:
        file = self.find(extension, "F" + extension)
        return file or refuse(self.base, f"there is no .{extension} or .F{extension}; {advice}")


def entries(file: Path, keywords: Collection[str]) -> Iterator[tuple[str, Array]]:
    """The arrays with these keywords, in the file's order. The others are skipped."""
    try:
        import resfo
    except ImportError:
        raise ImportError('gmsflow.eclipse needs resfo: pip install "gmsflow[eclipse]"') from None
    try:
        for entry in resfo.lazy_read(file):
            if (keyword := entry.read_keyword().strip()) in keywords:
                yield keyword, np.asarray(entry.read_array())
    except OSError as cause:
        refuse(file, f"it cannot be read: {cause.strerror}")
    except (ValueError, IndexError, OverflowError) as cause:
        refuse(file, f"it is cut short, or is not a simulator's output: {cause}")


class Arrays(dict[str, Array]):
    """Some arrays of a file by keyword. One that is missing or too short is an error by name."""

    def __init__(self, file: Path, arrays: Iterable[tuple[str, Array]]) -> None:
        super().__init__(arrays)
        self.file = file

    def __missing__(self, keyword: str) -> NoReturn:
        refuse(self.file, f"it has no {keyword}")

    def sized(self, keyword: str, count: int, things: str) -> Array:
        """An array with a value for each of so many things."""
        if (size := self[keyword].size) != count:
            refuse(self.file, f"{keyword} has {size} values, but the run has {count} {things}")
        return self[keyword]

    def numbers(self, keyword: str, *places: int) -> list[int]:
        """Some items of a header, counted from 0."""
        if (size := self[keyword].size) <= max(places):
            refuse(self.file, f"{keyword} has only {size} values")
        return [int(self[keyword][place]) for place in places]
