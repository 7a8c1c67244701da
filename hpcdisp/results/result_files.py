"""Recognises result files, and finds the stages and the provenance that they hold."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcdisp.errors import InputError, suggestion, warn
from hpcdisp.formats.text.decoding import read_bytes
from hpcdisp.runtime.store import Group, open_result
from hpcdisp.runtime.workspace import Workspace

_PROVENANCE = ("title", "job", "seed", "input_sha256", "fingerprint", "hpcdisp_version", "instruction_set")


def is_result(path: Path) -> bool:
    """Return whether the file is HDF5, and so is to be read as a result rather than as text."""
    return path.is_file() and read_bytes(path, 8).startswith(b"\x89HDF")


def is_hpcdisp_result(path: Path) -> bool:
    """Return whether the file is a result of hpcdisp, as against another HDF5 file such as one of netCDF."""
    with suppress(InputError), open_result(path):
        return True
    return False


def warn_if_outdated(path: Path) -> None:
    """Warn if a run that is to replace this result has begun and not finished."""
    if path.is_file() and Workspace(path).holds_work():
        warn(f"a later run on {path} has not finished; this is the earlier result")


def stages_of(root: Group, name: str | None = None) -> list[Group]:
    """Return all the stages of a result in order, or only the one with this name."""
    names = root.json("stages")
    if name is not None and name not in names:
        raise InputError(f"the result has no stage {name!r}; {suggestion(str(name), names)}")
    return [root.group(stage) for stage in names if name in (None, stage)]


@contextmanager
def stages_in(path: Path) -> Iterator[list[Group]]:
    """Open a result file, and give its stages in order."""
    with open_result(path) as root:
        yield stages_of(root)


def provenance_of(root: Group) -> dict[str, str]:
    """Return the attributes that say which job made a result, for a data set that is taken out of it."""
    return {name: str(root.attribute(name)) for name in _PROVENANCE}
