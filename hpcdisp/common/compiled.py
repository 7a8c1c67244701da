"""Finds the package's compiled modules."""

from importlib import import_module
from typing import Any


def import_compiled(name: str) -> Any:
    """Return the compiled module of this full name."""
    try:
        return import_module(name)
    except ModuleNotFoundError:
        # Python started in the checkout finds the sources first. The compiled modules are in the installed copy.
        package = name.rpartition(".")[0]
        installed = import_module("importlib.metadata").distribution("hpcdisp").locate_file(package.replace(".", "/"))
        import_module(package).__path__.append(str(installed))
        return import_module(name)
