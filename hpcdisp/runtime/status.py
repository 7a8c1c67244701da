"""How a run can end."""

from enum import IntEnum


class Status(IntEnum):
    DONE = 0
    ERROR = 1
    BAD_INPUT = 2
    TASKS_FAILED = 3
    # EX_TEMPFAIL of sysexits.h
    STOPPED = 75


class OutputError(Exception):
    """Something could not be written."""
