"""How a run can end."""

from enum import IntEnum


class Status(IntEnum):
    """The exit statuses of the command."""

    DONE = 0
    ERROR = 1
    BAD_INPUT = 2
    TASKS_FAILED = 3
    # This is EX_TEMPFAIL of sysexits.h.
    STOPPED = 75


class OutputError(Exception):
    """Something could not be written."""
