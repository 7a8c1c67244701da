"""Errors and warnings that are the user's to mend, and are therefore shown without a traceback."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the line and the cause, as far as they are known."""


class InputWarning(UserWarning):
    """Input that can be used, but maybe not as the user meant it."""


class RowError(InputError):
    """A bad row of a model or a curve. A reader catches it to put the file and the line in place of the row."""

    def __init__(self, noun: str, row: int, cause: str) -> None:
        super().__init__(noun, row, cause)
        self.noun, self.row, self.cause = noun, row, cause

    def __str__(self) -> str:
        return f"{self.noun} {self.row + 1}: {self.cause}"


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the likely one, or else all of them."""
    known = list(choices)
    close = get_close_matches(word.lower(), known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
