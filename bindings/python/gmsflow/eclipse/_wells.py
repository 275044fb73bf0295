"""The wells of a restart file."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._arguments import Indices, Values
from ._files import Array, Arrays, Run, entries, refuse

_KEYWORDS = {"SEQNUM", "INTEHEAD", "IWEL", "ZWEL", "ICON", "SCON"}
# Items of INTEHEAD: the counts of wells and of the places for each one's connections, and the
# lengths of a row of IWEL, ZWEL, ICON and SCON.
_SIZES = 16, 17, 24, 27, 32, 33
_DIMS = 8, 9, 10
# Items of a well's row of IWEL.
_CONNECTIONS, _TYPE, _STATUS = 4, 6, 10
_PRODUCER = 1
# Items of a connection's rows of ICON and SCON.
_IJK, _CONNECTION_STATUS, _FACTOR = slice(1, 4), 5, 0


@dataclass(frozen=True, eq=False)
class Well:
    """`cells` and `well_index` are as `Solver.add_well` takes them. A shut connection has 0."""

    name: str
    is_injector: bool
    is_open: bool
    cells: Indices
    well_index: Values


def read_wells(run: Run, cell_at: Indices, step: int | None) -> list[Well]:
    """Those with a connection to an active cell. `cell_at[i, j, k]` is -1 where there is none."""
    report = _report(run, step)
    if report is None:
        return []
    if (dims := tuple(report.numbers("INTEHEAD", *_DIMS))) != cell_at.shape:
        refuse(report.file, f"it is of a grid of {dims} cells, but the run has {cell_at.shape}")
    count, places, *lengths = report.numbers("INTEHEAD", *_SIZES)
    if count == 0:
        return []

    def rows(keyword: str, *shape: int) -> Array:
        # Some simulators leave room for wells that are still to come.
        size = count * int(np.prod(shape))
        if report[keyword].size < size:
            refuse(report.file, f"{keyword} is too short for {count} wells")
        return report[keyword][:size].reshape(count, *shape)

    wells = []
    for iwel, zwel, icon, scon in zip(
        rows("IWEL", lengths[0]),
        rows("ZWEL", lengths[1]),
        rows("ICON", places, lengths[2]),
        rows("SCON", places, lengths[3]),
        strict=True,
    ):
        name = (zwel[0].decode("latin-1") if zwel.dtype.kind == "S" else str(zwel[0])).strip()
        icon, scon = icon[: iwel[_CONNECTIONS]], scon[: iwel[_CONNECTIONS]]
        ijk = icon[:, _IJK] - 1
        if ((ijk < 0) | (ijk >= dims)).any():
            refuse(report.file, f"well {name} has a connection outside the grid")
        cells = cell_at[tuple(ijk.T)]
        index = np.where(icon[:, _CONNECTION_STATUS] > 0, scon[:, _FACTOR], 0).astype(np.float64)
        if (active := cells >= 0).any():
            is_injector, is_open = bool(iwel[_TYPE] > _PRODUCER), bool(iwel[_STATUS] > 0)
            wells.append(Well(name, is_injector, is_open, cells[active], index[active]))
    return wells


def _report(run: Run, step: int | None) -> Arrays | None:
    """The arrays of a report step, or of the last: from one unified file, or a file for each."""
    if unified := run.find("UNRST", "FUNRST"):
        reports = _reports(unified)
        return reports[_choose(run, reports, step)]
    numbers = (key[1:] for key in run.files if re.fullmatch(r"[XF]\d{4}", key))
    files = {int(n): file for n in numbers if (file := run.find(f"X{n}", f"F{n}"))}
    if step is None and not files:
        return None
    file = files[_choose(run, files, step)]
    return Arrays(file, entries(file, _KEYWORDS))


def _reports(unified: Path) -> dict[int, Arrays]:
    """Each report step begins with its number."""
    reports: dict[int, Arrays] = {}
    report = Arrays(unified, [])
    for keyword, array in entries(unified, _KEYWORDS):
        if keyword == "SEQNUM":
            report = Arrays(unified, [(keyword, array)])
            reports[report.numbers(keyword, 0)[0]] = report
        report[keyword] = array
    return reports or refuse(unified, "it has no report step")


def _choose(run: Run, steps: Collection[int], step: int | None) -> int:
    if step is not None and step not in steps:
        refuse(run.base, f"there is no restart data for step {step}, only for {sorted(steps)}")
    return max(steps) if step is None else step
