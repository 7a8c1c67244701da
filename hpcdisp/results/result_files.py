"""Earlier results as the input of a job."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcdisp.errors import InputError
from hpcdisp.formats.text.decoding import read_bytes
from hpcdisp.runtime.store import Group, open_result


def is_result(path: Path) -> bool:
    return path.is_file() and read_bytes(path, 8).startswith(b"\x89HDF")


def is_own_result(path: Path) -> bool:
    """As against another HDF5 file, such as one of netCDF."""
    with suppress(InputError), open_result(path):
        return True
    return False


@contextmanager
def stages_in(path: Path) -> Iterator[list[Group]]:
    with open_result(path) as root:
        yield [root.group(name) for name in root.json("stages")]
