"""Signals that ask a run to save its work and stop. A process has one set of handlers, hence module state."""

import signal
import time
from types import FrameType

_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)

_received: str | None = None
_moment = 0.0


def listen() -> None:
    for number in _SIGNALS:
        signal.signal(number, _note)


def stop_listening() -> None:
    """For commands that have nothing to save: let signals end them, one that has already come included."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_DFL)
    if _received:
        signal.raise_signal(signal.Signals[_received])


def received() -> str | None:
    """The name of the signal that has come, if one has."""
    return _received


def seconds_since() -> float:
    """0 if no signal has come."""
    return time.monotonic() - _moment if _received else 0.0


def _note(number: int, _frame: FrameType | None) -> None:
    global _received, _moment
    _moment = _moment if _received else time.monotonic()
    _received = signal.Signals(number).name
    if number == signal.SIGINT:
        # A second Ctrl-C ends the process at once.
        signal.signal(number, signal.SIG_DFL)
