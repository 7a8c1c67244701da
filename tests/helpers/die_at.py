"""The command, but killed just before its Nth change to the file system:  python die_at.py N ARGUMENTS..."""

import os
import signal
import sys
from itertools import count

from hpcdisp.cli.entry import main
from hpcdisp.runtime import store

fatal, steps, writes = int(sys.argv.pop(1)), count(1), count()
plain_write = store._GuardedFile.write


def step():
    if next(steps) == fatal:
        os.kill(os.getpid(), signal.SIGKILL)


def audit(event, _arguments):
    if event in ("os.mkdir", "os.rename", "os.link", "os.remove", "os.rmdir", "fcntl.flock"):
        step()


def write(self, data):
    if next(writes) % 200 == 0:
        step()
    return plain_write(self, data)


sys.dont_write_bytecode = True
store._GuardedFile.write = write
sys.addaudithook(audit)
main()
