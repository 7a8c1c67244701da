"""Errors and warnings that are the user's to mend, and are therefore shown without a traceback."""

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the line and the cause, as far as they are known.

    Attributes:
        cause: What is wrong, without the place.
        path: The file that is at fault, or None.
        line: The line of that file, counted from 1, or None.
        key: The setting that is at fault, by its name in a job file, or None.

    Examples:
        >>> error = InputError("the period is missing", path="curve.csv", line=3)
        >>> print(error)
        curve.csv, line 3: the period is missing
        >>> error.line
        3
    """

    def __init__(
        self,
        *args: object,
        path: str | os.PathLike[str] | None = None,
        line: int | None = None,
        key: str | None = None,
    ) -> None:
        self.cause, self.path, self.line, self.key = str(args[0]) if args else "", path, line, key
        if path is not None:
            args = (f"{path}{f', line {line}' if line else ''}: {self.cause}",)
        super().__init__(*args)


class InputWarning(UserWarning):
    """Input that can be used, but maybe not as the user meant it.

    A reader gives it when it has to assume something, such as the errors of a curve that has none.

    Examples:
        Make every such warning an error:

        >>> import warnings
        >>> from pathlib import Path
        >>> import hpcdisp
        >>> _ = Path("curve.txt").write_text("10 3.2\\n20 3.6\\n")
        >>> with warnings.catch_warnings(action="error", category=hpcdisp.InputWarning):
        ...     hpcdisp.read_curve("curve.txt", wave="love", mode=0, kind="phase")
        Traceback (most recent call last):
        hpcdisp.errors.InputWarning: curve.txt: the table has no errors; taking 1 % of each velocity
    """


class SettingError(InputError):
    """A setting that does not suit the inputs. A job adds its file and the line of the setting's key."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause, key=key)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.key, self.cause)


class RowError(InputError):
    """A bad row of a model or a curve. A reader catches it to put the file and the line in place of the row."""

    def __init__(self, noun: str, row: int, cause: str) -> None:
        super().__init__(f"{noun} {row + 1}: {cause}")
        self.noun, self.row, self.cause = noun, row, cause

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.noun, self.row, self.cause)


@contextmanager
def about_setting(key: str) -> Iterator[None]:
    """Attribute bad input to this setting, unless the error already names one."""
    try:
        yield
    except SettingError:
        raise
    except InputError as error:
        raise SettingError(key, str(error)) from None


def warn(message: str) -> None:
    """Give an `InputWarning`."""
    warnings.warn(message, InputWarning, stacklevel=3)


def out_of_memory(error: MemoryError) -> str:
    """Return the reason that is given when memory runs out, for which Python often has no words."""
    detail = f" ({str(error).rstrip('.')})" if str(error) else ""
    return (
        f"the process ran out of memory{detail}; give it more, as with fewer ranks on a node or a higher limit, or"
        " make the job smaller"
    )


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return the end of a message about an unknown word: the likely choice, or else all the choices."""
    known = list(choices)
    close = get_close_matches(word.lower(), known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
