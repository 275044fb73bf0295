"""gmsflow.eclipse on what OPM Flow writes: against the decks, and direct solves of the files."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import resfo
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import splu

import gmsflow

DECK = Path(__file__).with_name("FAULT.DATA").read_text()
# A permeability in mD times an area over a length in m, as a metric transmissibility.
DARCY = 0.00852702


def flow(deck, folder):
    options = f"--output-dir={folder}", "--threads-per-process=1"
    subprocess.run(["flow", deck, *options], check=True, capture_output=True)
    return folder / deck.stem


def run(folder, text=DECK):
    (folder / "CASE.DATA").write_text(text)
    return flow(folder / "CASE.DATA", folder)


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    return run(tmp_path_factory.mktemp("flow"))


@pytest.fixture
def name(output, tmp_path):
    """A copy that a test may change."""
    return shutil.copytree(output.parent, tmp_path / "a run") / output.name


def arrays(file):
    return {keyword.strip(): array for keyword, array in resfo.read(file)}


def rewrite(file, **changes):
    """Replaces arrays or adds them. None removes one."""
    merged = arrays(file) | changes
    resfo.write(file, [(f"{key:8}", array) for key, array in merged.items() if array is not None])


def transmissibilities(case):
    """By the (i, j, k) of the two cells, from 1. Each is the flux under a known drop."""
    solver, cells = gmsflow.Solver(gmsflow.Space(case.model)), np.arange(case.position.size)
    solver.set_fixed(cells, cells)
    solver.solve()
    from_, to = case.model.faces()
    ijk = [tuple(np.add(np.unravel_index(at, case.dims, order="F"), 1)) for at in case.position]
    ends = [(ijk[a], ijk[b]) for a, b in zip(from_, to, strict=True)]
    return dict(zip(ends, solver.flux() / (from_ - to), strict=True))


def assert_is_the_deck(case):
    assert (case.dims, case.units) == ((4, 3, 3), "metric")
    i, _, k = np.indices(case.dims)
    hole = np.zeros(case.dims)
    hole[0, 1, 1] = np.nan
    assert_allclose(case.to_box(case.pore_volume), hole + 800 * np.choose(k, [0.1, 0.2, 0.25]))
    assert_allclose(case.to_box(case.depth), hole + 1002 + 4 * k + (i > 1))
    found = transmissibilities(case)
    assert len(found) == (27 + 24 + 24) - 5 + 6 + 1  # neighbours, hole, fault, by hand
    for ends, expected in {
        ((1, 1, 3), (2, 1, 3)): DARCY * 400 * 80 / 10,
        ((3, 2, 1), (3, 3, 1)): DARCY * 50 * 40 / 20,
        ((4, 1, 2), (4, 1, 3)): DARCY * 10 * 200 / 4,
        ((2, 1, 1), (3, 1, 1)): DARCY * 100 * 60 / 10,
        ((3, 1, 1), (2, 1, 2)): DARCY * 20 / (5 / 100 + 5 / 200),
        ((1, 1, 1), (4, 3, 3)): 7.5,
    }.items():
        assert found[ends] == pytest.approx(expected, rel=1e-5)
    wells = [
        (w.name, w.is_injector, w.is_open, [*case.position[w.cells]], [*w.well_index])
        for w in case.wells
    ]
    assert wells == [
        ("IN", True, True, [0, 12, 24], [11, 11, 11]),
        ("OUT", False, False, [7, 19, 31], [12, 0, 14]),
        ("LATE", False, True, [21], [15]),
    ]


@pytest.mark.parametrize("keywords", ["UNIFOUT", "", "FMTOUT", "FMTOUT\nUNIFOUT"])
def test_every_kind_of_output_gives_the_deck(tmp_path, keywords):
    name = run(tmp_path, DECK.replace("UNIFOUT", keywords))
    assert_is_the_deck(gmsflow.eclipse.read(name))
    early = gmsflow.eclipse.read(name, step=1).wells
    assert [(well.name, well.is_open) for well in early] == [("IN", True), ("OUT", True)]
    assert gmsflow.eclipse.read(name, step=0).wells == []
    with pytest.raises(gmsflow.Error, match=r"step 3, only for \[0, 1, 2\]"):
        gmsflow.eclipse.read(name, step=3)


@pytest.mark.parametrize("given", ["v1.2", "V1.2", "v1.2.data", "V1.2.EGRID"])
def test_names_may_have_either_case_a_dot_and_an_extension(name, given):
    for file in list(name.parent.iterdir()):
        file.rename(file.with_name("v1.2" + file.suffix.lower()))
    assert_is_the_deck(gmsflow.eclipse.read(str(name.with_name(given))))


def test_without_a_restart_file_there_are_no_wells(name):
    name.with_suffix(".UNRST").unlink()
    assert gmsflow.eclipse.read(name).wells == []


def test_cells_that_were_dropped_after_the_grid_was_written_are_inactive(name):
    rewrite(name.with_suffix(".EGRID"), ACTNUM=None)
    assert_is_the_deck(gmsflow.eclipse.read(name))


def test_a_connection_crosses_cells_that_are_pinched_out(tmp_path):
    layers = "".join(f"48*{depth}\n" for depth in (1000, 1004, 1004, 1004.01, 1004.01, 1008))
    start, end = DECK.index("ZCORN"), DECK.index("PERMX")
    name = run(tmp_path, f"{DECK[:start]}ZCORN\n{layers}/\nPINCH\n0.1 /\nMINPV\n1 /\n{DECK[end:]}")
    case = gmsflow.eclipse.read(name)
    assert np.isnan(case.to_box(1)[:, :, 1]).all()
    across = transmissibilities(case)[(2, 2, 1), (2, 2, 3)]
    assert across == pytest.approx(DARCY * 10 * 200 / 4, rel=0.01)
    assert [len(well.cells) for well in case.wells] == [2, 2]


def header(*items):
    return np.array([*items, *[0] * 90], np.int32)


@pytest.mark.parametrize(
    ("extension", "changes", "words"),
    [
        (".EGRID", {"FILEHEAD": header(3, 2007, 0, 0, 0, 1)}, "dual porosity"),
        (".EGRID", {"LGR": np.array([b"WELLBOX "])}, "local grids"),
        (".EGRID", {"CORSNUM": np.ones(36, np.int32)}, "coarsened cells"),
        (".EGRID", {"GRIDHEAD": header(1, 3, 4, 3)}, r"grid of \[4, 3, 3\] cells"),
        (".EGRID", {"ACTNUM": np.arange(36, dtype=np.int32) % 2}, "35 active cells"),
        (".EGRID", {"NNC1": None}, "no NNC1"),
        (".EGRID", {"NNC2": np.full(7, 37, np.int32)}, "outside the grid"),
        (".INIT", {"TRANNNC": None}, "no TRANNNC"),
        (".INIT", {"TRANY": np.ones(36, np.float32)}, "TRANY has 36 values"),
        (".INIT", {"TRANZ": np.full(35, -1, np.float32)}, "INIT: trans"),
        (".UNRST", {"ICON": np.full(225, 9, np.int32)}, "well IN has a connection outside"),
        (".UNRST", {"SCON": np.ones(3, np.float32)}, "SCON is too short"),
    ],
)
def test_what_it_cannot_take_is_refused_by_name(name, extension, changes, words):
    rewrite(name.with_suffix(extension), **changes)
    with pytest.raises(gmsflow.Error, match=words):
        gmsflow.eclipse.read(name)


def test_missing_and_broken_files_are_named(name):
    init = name.with_suffix(".INIT")
    whole = init.read_bytes()
    for content in whole[:-10], whole[:3000], b"", DECK.encode(), bytes(range(256)):
        init.write_bytes(content)
        with pytest.raises(gmsflow.Error, match=r"CASE\.INIT: it"):
            gmsflow.eclipse.read(name)
    init.unlink()
    with pytest.raises(gmsflow.Error, match="keyword INIT"):
        gmsflow.eclipse.read(name)
    with pytest.raises(gmsflow.Error, match="folder cannot be read"):
        gmsflow.eclipse.read(name / "CASE")


def test_without_resfo_it_says_what_to_install(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "resfo", None)
    with pytest.raises(ImportError, match=r"gmsflow\[eclipse\]"):
        gmsflow.eclipse.read(name)


def briefly(deck, folder):
    """A copy of a deck whose whole schedule takes effect at once, and runs for one short step."""
    copy = shutil.copytree(deck.parent, folder / "deck", copy_function=shutil.copyfile)
    for file in copy / deck.name, *copy.rglob("FIRST_12_STEPS.SCH"):
        text = re.sub(r"(?m)^(DATES[^/]*/|TSTEP)[^/]*/", "", file.read_text("latin-1"))
        step = "RPTRST\nBASIC=2 /\nTSTEP\n0.001 /\nEND\n"
        file.write_text(re.sub(r"(?m)^END\s*$", step, text), "latin-1")
    return copy / deck.name


def five_lines(name):
    case = gmsflow.eclipse.read(name)
    solver = gmsflow.Solver(gmsflow.Space(case.model), tolerance=1e-8)
    for well in case.wells:
        solver.set_well(solver.add_well(well.cells, well.well_index), "pressure", well.is_injector)
    solver.solve()
    return case, solver


def links_of(name):
    """The files' connections, cell by cell, between places in the box."""
    grid, init = arrays(f"{name}.EGRID"), arrays(f"{name}.INIT")
    (nx, ny, _), active = grid["GRIDHEAD"][1:4], grid["ACTNUM"]
    links = []
    for cell, place in enumerate(np.flatnonzero(active)):
        for keyword, stride in ("TRANX", 1), ("TRANY", nx), ("TRANZ", nx * ny):
            if init[keyword][cell] > 0:
                gap = 1 + np.argmax(active[place + stride :: stride])
                links.append((place, place + gap * stride, init[keyword][cell]))
    if "NNC1" in grid:
        links += zip(grid["NNC1"] - 1, grid["NNC2"] - 1, init["TRANNNC"], strict=True)
    return [np.array(column) for column in zip(*links, strict=True)]


@pytest.mark.parametrize(
    ("deck", "cells"), [("spe9/SPE9_CP.DATA", 9000), ("norne/NORNE_SHORT.DATA", 44420)]
)
def test_five_lines_solve_a_public_deck(tmp_path, deck, cells):
    deck = Path(os.environ.get("GMSFLOW_DATA", "../shared/data"), "decks", deck)
    if not deck.exists() and "CI" not in os.environ:
        pytest.skip(f"{deck} is missing")
    name = flow(briefly(deck, tmp_path), tmp_path)
    case, solver = five_lines(name)
    assert {well.is_injector for well in case.wells} == {True, False}

    from_, to, trans = links_of(name)
    assert (case.model.count("cells"), case.model.count("faces")) == (cells, trans.size)
    size = np.prod(case.dims)
    links = sparse.coo_array((trans.astype(float), (from_, to)), (size, size))
    links = (links + links.T).tocsr()[case.position][:, case.position]
    ground, rhs = np.zeros((2, cells))
    for well in case.wells:
        np.add.at(ground, well.cells, well.well_index)
        np.add.at(rhs, well.cells, well.well_index * well.is_injector)
    # A region without a well has no level of its own, and reads 0.
    region = sparse.csgraph.connected_components(links)[1]
    ground += np.bincount(region, ground)[region] == 0
    matrix = sparse.csc_matrix(sparse.diags(links.sum(axis=1) + ground) - links)
    factor = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    assert_allclose(solver.pressure(), factor.solve(rhs), atol=1e-7)
