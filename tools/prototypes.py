"""Writes the prototypes of the Python package and of the Fortran module from include/gmsflow.h.

Usage: python3 tools/prototypes.py [--check]
With --check it writes nothing, and fails if a file is out of date.
"""

import re
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
NOTICE = "Generated from gmsflow.h by tools/prototypes.py; `make header` writes it again."


class Spelling(NamedTuple):
    """How each language declares one of C's types."""

    python: str
    fortran: str


# C does not tell an array from a pointer to one result, so both are arrays here. Fortran passes
# reals by their address, since a field may have any rank.
TYPES = {
    "int32_t": Spelling("c_int32", "integer(i4), value"),
    "int64_t": Spelling("c_int64", "integer(i8), value"),
    "double": Spelling("c_double", "real(c_double), value"),
    "const char *": Spelling("c_char_p", "character(kind=c_char), intent(in)"),
    "const double *": Spelling("VALUES", "type(c_ptr), value"),
    "double *": Spelling("VALUES", "type(c_ptr), value"),
    "const int64_t *": Spelling("INDICES", "integer(i8), intent(in), optional"),
    "int64_t *": Spelling("INDICES", "integer(i8), intent(inout)"),
    "void *": Spelling("c_void_p", "type(c_ptr), value"),
    "void **": Spelling("POINTER(c_void_p)", "type(c_ptr), intent(out)"),
}
RESULTS = {
    "void": Spelling("None", ""),
    "int32_t": Spelling("c_int32", "integer(i4)"),
    "const char *": Spelling("c_char_p", "type(c_ptr)"),
}


class Prototype(NamedTuple):
    name: str
    result: Spelling
    parameters: dict[str, Spelling]


def declared(declaration: str) -> tuple[str, str]:
    """The type and the name in such as "const double *rhs". Handles become void pointers."""
    words = re.sub(r"(const )?struct gms_\w+", "void", " ".join(declaration.split()))
    name = re.findall(r"\w+", words)[-1]
    return words.removesuffix(name).strip(), name


def prototype(head: str, parameters: str) -> Prototype:
    result, name = declared(head)
    spellings = {}
    for kind, parameter in map(declared, [] if parameters == "void" else parameters.split(",")):
        is_callback = kind.endswith("_fn")
        spellings[parameter] = (
            Spelling(kind, "type(c_funptr), value") if is_callback else TYPES[kind]
        )
    return Prototype(name, RESULTS[result], spellings)


def read(header: str) -> tuple[list[Prototype], list[Prototype]]:
    """The header's types of callback, and its functions."""
    code = re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL)
    callbacks = re.findall(r"^typedef (\w+) \(\*(\w+)\)\(([^)]*)\);", code, re.MULTILINE)
    functions = re.findall(r"^([\w *]*gms_\w+)\(([^)]*)\);", code, re.MULTILINE)
    return (
        [prototype(f"{result} {name}", parameters) for result, name, parameters in callbacks],
        [prototype(*function) for function in functions],
    )


def wrapped(statement: str, indent: int, continuation: str = "") -> str:
    margins = " " * indent, " " * (indent + 8)
    lines = textwrap.wrap(statement, 98, initial_indent=margins[0], subsequent_indent=margins[1])
    return f"{continuation}\n".join(lines) + "\n"


def python_types(function: Prototype) -> str:
    return ", ".join(kind.python for kind in (function.result, *function.parameters.values()))


def python_module(callbacks: list[Prototype], functions: list[Prototype]) -> str:
    types = "".join(f"{each.name} = CFUNCTYPE({python_types(each)})\n" for each in callbacks)
    entries = "".join(wrapped(f'"{each.name}": [{python_types(each)}],', 4) for each in functions)
    return f'''"""{NOTICE}"""

from ctypes import CFUNCTYPE, POINTER, c_char_p, c_double, c_int32, c_int64, c_void_p
from typing import Any

import numpy as np

VALUES = np.ctypeslib.ndpointer(np.float64, flags="C_CONTIGUOUS")
INDICES = np.ctypeslib.ndpointer(np.int64, flags="C_CONTIGUOUS")

{types}
# The result of each function, and then its parameters.
# fmt: off
PROTOTYPES: dict[str, list[Any]] = {{
{entries}}}
'''


def fortran_interface(function: Prototype) -> str:
    name, result = function.name.replace("gms_", "c_", 1), function.result.fortran
    unit = "function" if result else "subroutine"
    head = (
        f'{result} {unit} {name}({", ".join(function.parameters)}) bind(c,name="{function.name}")'
    )
    body = ["import", "implicit none (type, external)"]
    for parameter, kind in function.parameters.items():
        is_array = "intent(in" in kind.fortran
        body.append(f"{kind.fortran} :: {parameter}{'(*)' if is_array else ''}")
    lines = "".join(wrapped(line, 12) for line in body)
    return wrapped(head.strip(), 8, " &") + lines + wrapped(f"end {unit} {name}", 8)


def fortran_module(functions: list[Prototype]) -> str:
    return f"""!> The inside of module gmsflow: each gms_* function as c_*. It is not for hosts.
!> {NOTICE}
! allow(assumed-size)
module gmsflow_c
    use, intrinsic :: iso_c_binding, only: c_char, c_double, c_funptr, c_ptr, &
        i4 => c_int32_t, i8 => c_int64_t
    implicit none (type, external)
    public

    interface
{"".join(map(fortran_interface, functions))}    end interface
end module gmsflow_c
"""


def main() -> None:
    callbacks, functions = read((ROOT / "include/gmsflow.h").read_text())
    files = {
        "bindings/python/gmsflow/_prototypes.py": python_module(callbacks, functions),
        "bindings/fortran/gmsflow_c.f90": fortran_module(functions),
    }
    for name, text in files.items():
        if sys.argv[1:] != ["--check"]:
            (ROOT / name).write_text(text)
        elif (ROOT / name).read_text() != text:
            sys.exit(f"error: {name} is out of date: run `make header`")


if __name__ == "__main__":
    main()
