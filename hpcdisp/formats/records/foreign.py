"""Files that ObsPy parses for us: telling what they are, and turning its complaints into ours."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from hpcdisp.errors import InputError
from hpcdisp.formats.text.decoding import LARGEST_FILE, read_bytes


def xml_root(path: Path) -> str | None:
    """Return the name of the root element from the start of the file, or None if it is not XML."""
    head = read_bytes(path, 2**16).lstrip()
    parser: ElementTree.XMLPullParser[ElementTree.Element] = ElementTree.XMLPullParser(["start"])
    try:
        for start in range(0, len(head), 512):
            parser.feed(head[start : start + 512])
            for event in parser.read_events():
                if isinstance(element := event[-1], ElementTree.Element):
                    return element.tag.rpartition("}")[2]
    except (ElementTree.ParseError, ValueError, LookupError):  # The last two are for unknown encodings.
        pass
    return None


def read_whole(path: Path) -> bytes:
    """Return a file's bytes, unpacked if it is gzip."""
    raw = read_bytes(path)
    if len(raw) > LARGEST_FILE:
        raise InputError(f"the file is larger than the limit, {LARGEST_FILE >> 20} MiB; split it", path=path)
    return raw


@contextmanager
def obspy_errors(path: Path, cause: str) -> Iterator[None]:
    """Silence ObsPy's warnings, and make whatever it raises an InputError."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # ObsPy raises plain Exception too.
        raise InputError(f"{cause} ({' '.join(str(error).split())[:200]})", path=path) from None
