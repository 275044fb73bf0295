"""An argument is read rightly or refused."""

import ctypes
import re
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gmsflow
from gmsflow import Model, Solver, Space, _library, _prototypes


def pressure(cells, perm):
    solver = Solver(Space(Model.cartesian(cells, (1, 1, 1), perm)), tolerance=1e-9)
    solver.set_fixed([0, 17], [1, 0])
    solver.solve()
    return solver.pressure()


@pytest.mark.parametrize("cells", [(4, 4, 4), (3, 3, 3), (6, 3), (5, 5, 1)])
def test_memory_order_and_type_do_not_matter(cells):
    perm = np.random.default_rng(3).integers(1, 100, (*cells, 3))
    places = [place[::-1] for place in np.ndindex(cells[::-1])]
    flat = [float(perm[(*place, axis)]) for axis in range(3) for place in places]
    unaligned = np.frombuffer(b"\0" + np.array(flat).tobytes(), offset=1)
    expected = pressure(cells, flat)
    for same in [
        perm,
        perm.tolist(),
        np.asfortranarray(perm, np.float32),
        perm.astype(">f8"),
        np.repeat(flat, 2)[::2],
        np.array([perm[place] for place in places]),
        unaligned,
    ]:
        assert_array_equal(pressure(cells, same), expected)
    assert_array_equal(pressure(cells, perm[..., 0]), pressure(cells, flat[: len(places)]))


@pytest.mark.parametrize(
    ("cells", "shape"),
    [((6, 4), (4, 6)), ((6, 4), (3, 24)), ((5, 5), (1, 5, 5)), ((6, 4, 2), (24, 2)), (24, (6, 4))],
)
def test_other_shapes_are_refused(cells, shape):
    with pytest.raises(gmsflow.Error, match=re.escape(f"perm has shape {shape}")):
        Model.cartesian(cells, (1, 1, 1), np.ones(shape))


REFUSED = {
    "transpose it": lambda s: s.set_sources(np.ones((5, 7, 12))),
    "complex": lambda s: s.set_sources(np.ones(420, complex)),
    "real numbers": lambda s: s.set_sources(["1"] * 420),
    "masked": lambda s: s.set_sources(np.ma.masked_less(np.arange(420), 1)),
    "not an array": lambda s: s.set_sources([[1], [1, 2]]),
    "holds float64": lambda s: s.set_fixed([0.5], [1]),
    "holds bool": lambda s: s.set_fixed(np.arange(420) < 2, 1),
    "one dimension": lambda s: s.set_fixed([[0, 1], [2, 3]], 1),
    "pressure has shape": lambda s: s.set_fixed([0, 1], [1, 2, 3]),
    "previous has shape": lambda s: s.set_accumulation(1),
    "needs a value": lambda s: s.set_boundary("pressure", [0]),
    "one of no_flow": lambda s: s.set_boundary(gmsflow.Location.faces, [0], 1),
    "add_well": lambda s: s.well_result(0),
    "must be an integer": lambda s: s.enrich(1.5),
    "levels is 4294967297": lambda s: s.enrich(2**32 + 1),
    "holds 18446744073709551615": lambda s: Model.network(1, [0], np.uint64([2**64 - 1]), 1),
    "to has length": lambda s: Model.network(3, [0, 1], [1], 1),
    "trans has shape": lambda s: Model.network(4, [0, 1, 2], [1, 2, 3], np.ones((2, 3))),
    "one to three": lambda s: Model.cartesian((1, 1, 1, 1), (1, 1, 1), 1),
    "zero byte": lambda s: s.stat("iterations\0"),
    "with an =": lambda s: s.set_options(tolerance="1 threads=1"),
    "gmsflow.Model": lambda s: Space(s),
    "out must": lambda s: s.pressure(np.empty(840)[::2]),
}


@pytest.mark.parametrize("words", REFUSED)
def test_refusals_name_the_cause(solver, words):
    with pytest.raises(gmsflow.Error, match=words):
        REFUSED[words](solver)


def test_results_fill_an_array_of_the_callers(solver):
    solver.set_fixed(0, 3)
    solver.solve()
    out = np.zeros(420)
    assert solver.pressure(out) is out
    assert_allclose(out, 3)


ABI = (Path(__file__).parents[1] / "hosts" / "abi.txt").read_text()


def c_type(declared):
    """The C type that a ctypes one stands for, with every handle as void."""
    plain = {
        None: "void",
        ctypes.c_int32: "int32_t",
        ctypes.c_int64: "int64_t",
        ctypes.c_double: "double",
        ctypes.c_char_p: "char*",
        ctypes.c_void_p: "void*",
        _prototypes.gms_log_fn: "gms_log_fn",
        _prototypes.gms_progress_fn: "gms_progress_fn",
    }
    if declared in plain:
        return plain[declared]
    if hasattr(declared, "_dtype_"):
        return c_type(np.ctypeslib.as_ctypes_type(declared._dtype_)) + "*"
    return c_type(declared._type_) + "*"


def test_every_function_is_declared_as_in_the_header_and_used():
    bare = re.sub(r"const| ", "", re.sub(r"struct gms_\w+", "void", ABI))
    functions = re.findall(r"^(?!typedef)(.*?)(gms_\w+)\((.*)\)$", bare, re.MULTILINE)
    source = "".join(file.read_text() for file in Path(gmsflow.__file__).parent.glob("*.py"))
    assert len(functions) > 40
    for result, name, parameters in functions:
        if name != "gms_space_build":  # It is gms_space_build_with, with less.
            function = getattr(_library.c, name)
            assert c_type(function.restype) == result
            assert (",".join(map(c_type, function.argtypes)) or "void") == parameters
            assert re.search(rf"\bc\.{name}\b", source)


def test_constants_and_versions_are_the_headers():
    header = {name: int(value) for name, value in re.findall(r"#define GMS_(\w+) (.*)", ABI)}
    ours = {"ABI_VERSION": gmsflow.abi_version(), "OK": gmsflow.Status.converged.value}
    for member in [*gmsflow.Location, *gmsflow.Condition, gmsflow.Status.not_converged]:
        ours[member.name.upper()] = member.value
    ours |= {f"ERROR_{kind.name.upper()}": kind.value for kind in gmsflow.ErrorKind}
    assert ours == {name: value for name, value in header.items() if not name.startswith("LOG")}
    assert gmsflow.__version__ == metadata.version("gmsflow")
    assert "memory" in gmsflow.status_text(gmsflow.ErrorKind.memory)
