"""Show that a change to the code leaves the results as they were.

Store the results and the exports of many small jobs with the installation from before the change and with the one
from after it, and compare the two folders:

    OLD/bin/python scripts/compare_exports.py store /tmp/old
    NEW/bin/python scripts/compare_exports.py store /tmp/new
    NEW/bin/python scripts/compare_exports.py compare /tmp/old /tmp/new

Patterns such as 'grid_*' at the end choose some of the jobs. HPCDISP_DATA must name the folder of public data sets.
Every table must be the same to the byte, and every array of the old results must be in the new ones with its bits.
"""

import contextlib
import io
import json
import shutil
import subprocess
import sys
import warnings
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path

import h5py
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/helpers"))
from small_jobs import small_jobs, write_job

TABLES = """age_profiles ages azimuthal card cells checkerboards correlations covariance coverage curve depth_limits
events failures fit isotherms iterations knots lab lab_members map marginals mask members model model96 offsets pairs
parameters paths picks profile projection regions rejections resolution samples summary surf96 tradeoff"""


def store(name: str, folder: Path) -> None:
    """Run one job into an empty folder, and export every table of every stage."""
    from hpcdisp import InputError
    from hpcdisp.cli.commands import hpcdisp

    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    result = folder / "result.h5"
    with (folder / "run.log").open("w") as log:
        words = [sys.executable, "-P", "-m", "hpcdisp", "run", write_job(name, folder), "-o", result]
        print(f"{name}: status {subprocess.run([*words, '--progress', 'none'], stderr=log).returncode}", flush=True)
    if not result.exists():
        return
    with h5py.File(result) as file:
        stages = json.loads(file.attrs["stages"])
    for stage in stages:
        for table in TABLES.split():
            with (
                contextlib.suppress(InputError),
                contextlib.redirect_stdout(io.StringIO()) as text,
                warnings.catch_warnings(action="ignore"),
            ):
                hpcdisp.main(["export", str(result), table, "--stage", stage], standalone_mode=False)
                (folder / f"{stage}.{table}.export").write_text(text.getvalue())


def differences(old: Path, new: Path) -> Iterator[str]:
    """Say which of one job's old tables and arrays are missing or different."""
    for table in sorted(old.glob("*.export")):
        if not (new / table.name).exists():
            yield f"the table {table.stem} is missing"
        elif (new / table.name).read_bytes() != table.read_bytes():
            yield f"the table {table.stem} differs"
    if not (old / "result.h5").exists() or not (new / "result.h5").exists():
        yield "a run gave no result"
        return
    with h5py.File(old / "result.h5") as before, h5py.File(new / "result.h5") as after:
        for array in (array for group in before.values() for array in group.values() if "long_name" in array.attrs):
            if array.name not in after:
                yield f"the array {array.name} is missing"
            elif not np.array_equal(array[()], after[array.name][()], equal_nan=array.dtype.kind == "f"):
                yield f"the array {array.name} differs"


def main(action: str, *arguments: str) -> int:
    count = {"store": 1, "compare": 2}[action]
    folders, patterns = [Path(word).resolve() for word in arguments[:count]], arguments[count:] or ["*"]
    names = [name for name in small_jobs() if any(fnmatch(name, pattern) for pattern in patterns)]
    if action == "store":
        for name in names:
            store(name, folders[0] / name)
        return 0
    found = [f"{name}: {text}" for name in names for text in differences(folders[0] / name, folders[1] / name)]
    tables = sum(len(list((folders[0] / name).glob("*.export"))) for name in names)
    print(*found, f"{len(names)} jobs, {tables} tables, {len(found)} differences", sep="\n")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
