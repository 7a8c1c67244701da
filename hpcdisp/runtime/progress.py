"""Messages and progress on standard error: a bar on a terminal, and plain lines in a log file."""

import os
import sys
import time
from contextlib import suppress
from typing import Any

from hpcdisp.runtime.launcher import user_sees_terminal
from hpcdisp.runtime.units import duration

STYLES = ("auto", "bar", "lines", "none")

# A log gets a line for each tenth of the tasks, but its lines are at least and at most this many seconds apart.
_LEAST_SECONDS, _MOST_SECONDS = 2.0, 300.0


def say(message: str) -> None:
    """Print a message on standard error."""
    # A full disk under the log file is no reason to lose the run.
    with suppress(OSError):
        print(message, file=sys.stderr, flush=True)


class Progress:
    def __init__(self, label: str, total: int, done: int, style: str) -> None:
        """Shows how many of `total` tasks are done, in one of the STYLES. `done` of them were saved earlier."""
        if style == "auto":
            style = "bar" if user_sees_terminal() else "lines"
        self._label, self._total, self._style = label, total, style
        self._done = self._first = self._shown = done
        self._began = self._spoke = time.monotonic()
        self._bar: Any = None
        if style == "bar":
            from tqdm import tqdm

            # A pipe to a launcher has no size, and a terminal may say 0.
            width = (os.get_terminal_size(sys.stderr.fileno()).columns if sys.stderr.isatty() else 0) or 80
            self._bar = tqdm(desc=label, total=total, initial=done, unit=" tasks", ncols=width - 1, nrows=24)
        elif done and style == "lines":
            say(f"{label}: resuming with {done}/{total} saved")

    def advance(self, tasks: int) -> None:
        self._done += tasks
        if self._bar is not None:
            self._bar.update(tasks)
        quiet = time.monotonic() - self._spoke
        if quiet > (_LEAST_SECONDS if 10 * (self._done - self._shown) >= self._total else _MOST_SECONDS):
            self._line()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        if self._done > self._shown:
            self._line()

    def _line(self) -> None:
        self._shown, self._spoke = self._done, time.monotonic()
        if self._style != "lines":
            return
        elapsed = self._spoke - self._began
        left = elapsed * (self._total - self._done) / max(self._done - self._first, 1)
        outlook = f", about {duration(left)} left" if left else ""
        share = f"{self._done}/{self._total} ({100 * self._done // self._total} %)"
        say(f"{self._label}: {share} in {duration(elapsed)}{outlook}")
