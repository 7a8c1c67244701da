"""Chooses among the builds of the Fortran core, of which there is one for each instruction set."""

import os
from importlib import import_module
from typing import Any

from hpcdisp.common.compiled import import_compiled
from hpcdisp.errors import InputError

# From the most widely available to the fastest.
INSTRUCTION_SETS = ("baseline", "avx2", "avx512")
VARIABLE = "HPCDISP_ISA"

_cpu = import_compiled("hpcdisp.forward._cpu")
_chosen: Any = None


def supported() -> list[str]:
    """Return the instruction sets that this machine can run, the fastest last."""
    return [name for name in INSTRUCTION_SETS if getattr(_cpu, name)]


def requested() -> str | None:
    """Return the instruction set that $HPCDISP_ISA asks for, or None."""
    name = os.environ.get(VARIABLE, "").strip().lower()
    if name and name not in supported():
        raise InputError(f"{VARIABLE} is {name!r}, but this machine runs only {', '.join(supported())}")
    return name or None


def select(name: str) -> None:
    """Use this instruction set from now on, in the whole process."""
    global _chosen
    if name not in supported():
        raise InputError(f"this machine cannot run the instruction set {name}, only {', '.join(supported())}")
    _chosen = import_module(f"hpcdisp.forward._core_{name}")


def routines() -> Any:
    """Return the compiled module in use. Unless one was selected or requested, it is the fastest that can run."""
    if _chosen is None:
        select(requested() or supported()[-1])
    return _chosen


def build_info() -> dict[str, str]:
    """Return the instruction set, the compiler and its flags, on which the last bits of a result depend."""
    name = routines().__name__.rpartition("_")[2]
    return {"instruction_set": name, "compiler": _cpu.compiler, "compiler_flags": getattr(_cpu, f"{name}_flags")}
