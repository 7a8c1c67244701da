"""Notes the signals that ask a run to save its work and stop.

A process has only one set of handlers, so the state belongs to the module.
"""

import signal
import time
from types import FrameType

_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)

_received: str | None = None
_moment = 0.0


def listen() -> None:
    """Note the stop signals from now on, instead of dying of them."""
    for number in _SIGNALS:
        signal.signal(number, _note)


def stop_listening() -> None:
    """Let signals end the process again, one that has already come included. This is for commands that save nothing."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_DFL)
    if _received:
        signal.raise_signal(signal.Signals[_received])


def received() -> str | None:
    """Return the name of the signal that has come, or None."""
    return _received


def seconds_since() -> float:
    """Return the seconds since the first signal, or 0 if none has come."""
    return time.monotonic() - _moment if _received else 0.0


def _note(number: int, _frame: FrameType | None) -> None:
    global _received, _moment
    _moment = _moment if _received else time.monotonic()
    _received = signal.Signals(number).name
    if number == signal.SIGINT:
        # A second Ctrl-C ends the process at once.
        signal.signal(number, signal.SIG_DFL)
