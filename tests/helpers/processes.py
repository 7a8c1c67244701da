"""Starts a command, finds its ranks through /proc, and kills them."""

import contextlib
import os
import signal
import subprocess
from pathlib import Path


@contextlib.contextmanager
def started(words):
    process = subprocess.Popen([str(w) for w in words], stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    try:
        yield process
    finally:
        kill([process.pid, *descendants(process.pid)] if process.poll() is None else [])
        process.communicate(timeout=60)


def read_if_alive(path):
    try:
        return path.read_bytes()
    except (FileNotFoundError, ProcessLookupError):
        return b""


def descendants(pid):
    children = [int(child) for child in read_if_alive(Path(f"/proc/{pid}/task/{pid}/children")).split()]
    return [*children, *(other for child in children for other in descendants(child))]


def rank_pids(launcher):
    pids = {}
    for pid in descendants(launcher.pid):
        for entry in read_if_alive(Path(f"/proc/{pid}/environ")).split(b"\0"):
            if entry.startswith(b"PMI_RANK="):
                pids.setdefault(int(entry[9:]), pid)
    return pids


def kill(pids):
    for pid in pids:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
