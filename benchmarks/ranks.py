"""Whole runs of east_pacific_rise.toml, start-up and writing included: time and memory against ranks and ensemble size.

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
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import common

# The command, which also prints its rank's peak memory in kB.
MEASURED = """
import atexit, os, resource
atexit.register(lambda: os.write(1, b"%d\\n" % resource.getrusage(resource.RUSAGE_SELF).ru_maxrss))
from hpcdisp.cli.entry import main
main()
"""


def run(folder: Path, name: str, ranks: int, realisations: int, iterations: int) -> tuple[float, float, Path]:
    """Run the job, and return the seconds, the largest rank's memory in MB, and the result's path."""
    job = (common.INPUTS / "east_pacific_rise.toml").read_text()
    job = job.replace("realisations = 100", f"realisations = {realisations}")
    (folder / f"{name}.toml").write_text(job.replace("iterations = 30", f"iterations = {iterations}"))
    output = folder / f"{name}.h5"
    output.unlink(missing_ok=True)
    command = [
        common.BIN / "mpiexec",
        "-n",
        str(ranks),
        sys.executable,
        "-c",
        MEASURED,
        "run",
        f"{name}.toml",
        "-o",
        output,
    ]
    start = time.perf_counter()
    done = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)
    return time.perf_counter() - start, max(map(int, done.stdout.split())) / 1000, output


def compare_ranks(folder: Path) -> None:
    """Time one rank, two ranks, and two unrelated runs of half the size, which show the most that two cores give."""
    realisations = int(sys.argv[1]) if sys.argv[1:] else 5000
    rounds = []
    for _ in range(5):
        one, two = (run(folder, f"{ranks}", ranks, realisations, 30) for ranks in (1, 2))
        with ThreadPoolExecutor(2) as pool:
            halves = list(pool.map(lambda name: run(folder, name, 1, realisations // 2, 30), "ab"))
        rounds.append((one, two, max(halves)))
    common.header("run", f"seconds for {realisations} realisations", "times one rank (range of 5)", "largest rank (MB)")
    for index, label in enumerate(("one rank", "two ranks", "two unrelated halves")):
        seconds, gains = [r[index][0] for r in rounds], [r[0][0] / r[index][0] for r in rounds]
        gain = f"{statistics.median(gains):.2f} ({min(gains):.2f} to {max(gains):.2f})" if index else "1"
        common.row(label, f"{statistics.median(seconds):.1f}", gain, f"{max(r[index][1] for r in rounds):.0f}")
    same = filecmp.cmp(one[2], two[2], shallow=False)
    print(f"\nThe files of one and two ranks are {'identical' if same else 'DIFFERENT'}.")


def compare_sizes(folder: Path) -> None:
    common.header("tasks", "seconds", "µs a task", "largest rank (MB)", "result (MB)")
    for tasks in (10**5, 10**6):
        seconds, memory, output = run(folder, "many", 2, tasks, 1)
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
