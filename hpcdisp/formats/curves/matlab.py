"""Reads one real matrix from a MATLAB file of version 5 to 7.

SciPy's reader is not used, since it can crash the process on a damaged file.
"""

import struct
import zlib
from collections.abc import Iterator

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.formats.text.decoding import LARGEST_FILE

_HEADER, _MATRIX, _PACKED = 128, 14, 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}


def is_matlab(raw: bytes) -> bool:
    return raw.startswith(b"MATLAB 5.0 MAT-file")


def find_matrix(raw: bytes, name: str) -> Floats | None:
    """Return the matrix of this name, or None if the file lacks it or is damaged."""
    order = "<" if raw[_HEADER - 2 : _HEADER] == b"IM" else ">"
    try:
        for kind, content in _elements(raw[_HEADER:], order):
            if kind == _PACKED:
                (kind, content), *_ = _elements(zlib.decompressobj().decompress(content, LARGEST_FILE), order)
            parts = list(_elements(content, order)) if kind == _MATRIX else []
            if len(parts) == 4 and parts[2][1] == name.encode():
                values = np.frombuffer(parts[3][1], order + _TYPES[parts[3][0]])
                return values.reshape(np.frombuffer(parts[1][1], f"{order}i4"), order="F").astype(float)
    except (struct.error, zlib.error, KeyError, ValueError):
        pass
    return None


def _elements(raw: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """Yield the type and the content of each data element."""
    offset = 0
    while offset < len(raw):
        kind, size = struct.unpack_from(f"{order}II", raw, offset)
        # An element of up to four bytes is stored within its tag.
        if kind >> 16:
            yield kind & 0xFFFF, raw[offset + 4 : offset + 4 + (kind >> 16)]
            size = 0
        else:
            yield kind, raw[offset + 8 : offset + 8 + size]
        offset += 8 + size + (0 if kind == _PACKED else -size % 8)
