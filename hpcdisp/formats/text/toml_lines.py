"""Finds the line of a key in a TOML file, which the standard parser does not keep."""

import re
from collections import Counter
from collections.abc import Sequence

# A key is a path of the names of tables and keys, and of indices into arrays of tables.
Key = tuple[str | int, ...]

_HEADER = re.compile(r"""\s*(\[\[?)\s*([A-Za-z_"'][\w\s."'-]*)\]\]?\s*(#.*)?""")
_ASSIGNMENT = re.compile(r"""\s*([\w\s."'-]+?)\s*=""")


def find_line(lines: Sequence[str], key: Key) -> int | None:
    """Return the line, from 1, that sets the key, or else the one that opens the nearest table or value around it."""
    entries: Counter[Key] = Counter()
    table: Key = ()
    best, depth = None, 0
    for number, line in enumerate(lines, 1):
        if header := _HEADER.fullmatch(line):
            table = ()
            names = _names(header[2])
            for level, name in enumerate(names, 1):
                table += (name,)
                entries[table] += level == len(names) and header[1] == "[["
                table += (entries[table] - 1,) if entries[table] else ()
            here = table
        elif assignment := _ASSIGNMENT.match(line):
            here = (*table, *_names(assignment[1]))
        else:
            continue
        shared = min(len(here), len(key))
        if here[:shared] == key[:shared] and shared > depth:
            best, depth = number, shared
    return best


def _names(dotted: str) -> list[str]:
    return [name.strip(" \t\"'") for name in dotted.split(".")]
