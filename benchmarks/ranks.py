"""Whole runs of the demo job, start-up and writing included: time and memory against ranks and ensemble size.

python benchmarks/ranks.py [N]       one rank against two, on N realisations
python benchmarks/ranks.py tasks     10^5 against 10^6 realisations of one iteration each, on two ranks
"""

import filecmp
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import common

# The command, which also prints its rank's peak memory in kB.
MEASURED = """
import atexit, os, resource
atexit.register(lambda: os.write(1, b"%d\\n" % resource.getrusage(resource.RUSAGE_SELF).ru_maxrss))
from hpcdisp.cli.entry import main
main()
"""


def run(folder: Path, ranks: int, realisations: int, iterations: int) -> tuple[float, float, Path]:
    """Seconds, the largest rank's MB, and the result."""
    job = (common.INPUTS / "east_pacific_rise.toml").read_text()
    job = job.replace("realisations = 100", f"realisations = {realisations}")
    (folder / "job.toml").write_text(job.replace("iterations = 30", f"iterations = {iterations}"))
    output = folder / f"{ranks}.h5"
    output.unlink(missing_ok=True)
    command = [
        common.BIN / "mpiexec",
        "-n",
        str(ranks),
        sys.executable,
        "-c",
        MEASURED,
        "run",
        "job.toml",
        "-o",
        output,
    ]
    start = time.perf_counter()
    done = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)
    return time.perf_counter() - start, max(map(int, done.stdout.split())) / 1000, output


def compare_ranks(folder: Path) -> None:
    realisations = int(sys.argv[1]) if sys.argv[1:] else 10_000
    pairs = [[run(folder, ranks, realisations, 30) for ranks in (1, 2)] for _ in range(5)]
    common.header("ranks", f"seconds for {realisations} realisations", "largest rank (MB)")
    for ranks, runs in enumerate(zip(*pairs, strict=True), 1):
        common.row(ranks, f"{statistics.median(r[0] for r in runs):.1f}", f"{max(r[1] for r in runs):.0f}")
    gains = sorted(one[0] / two[0] for one, two in pairs)
    same = filecmp.cmp(pairs[0][0][2], pairs[0][1][2], shallow=False)
    print(
        f"\nTwo ranks are {statistics.median(gains):.2f} times faster ({gains[0]:.2f} to {gains[-1]:.2f} in 5 pairs)."
    )
    print(f"The two files are {'identical' if same else 'DIFFERENT'}.")


def compare_sizes(folder: Path) -> None:
    common.header("tasks", "seconds", "µs a task", "largest rank (MB)", "result (MB)")
    for tasks in (10**5, 10**6):
        seconds, memory, output = run(folder, 2, tasks, 1)
        common.row(
            tasks, f"{seconds:.0f}", f"{seconds / tasks * 1e6:.0f}", f"{memory:.0f}", output.stat().st_size // 10**6
        )


def main() -> None:
    common.print_machine()
    with tempfile.TemporaryDirectory() as name:
        for path in common.INPUTS.glob("east_pacific_rise_*.txt"):
            shutil.copy(path, name)
        (compare_sizes if sys.argv[1:] == ["tasks"] else compare_ranks)(Path(name))


if __name__ == "__main__":
    main()
