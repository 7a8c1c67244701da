"""Times whole commands, and measures their memory and their output. HPCDISP_DATA must name the public data sets."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import BIN, INPUTS, header, print_machine, race, row

FINE_GRID = """
[[stage]]
kind = "grid"
cell = 0.25
crust = "{data}/crust1"
iterations = 0
realisations = 0
map = [{file = "{data}/gdm52/RAYL_320_80_32000_8000.disp", periods = [30, 50, 75, 100, 150], error_percent = 0.5}]
"""


def measure(job: Path, result: Path) -> None:
    """Run a job on two ranks, and print its row of the table."""
    start = time.perf_counter()
    words = [BIN / "mpiexec", "-n", "2", BIN / "hpcdisp", "run", job, "-o", result, "--progress", "none"]
    with result.with_suffix(".log").open("w+") as log, subprocess.Popen(words, stderr=log) as launcher:
        _, status, usage = os.wait4(launcher.pid, 0)
        if status:
            log.seek(0)
            sys.exit(log.read())
    seconds = time.perf_counter() - start
    row(f"`{job.stem}`", f"{seconds:.0f}", f"{usage.ru_maxrss / 1024:.0f}", f"{result.stat().st_size / 1e6:.0f}")
    result.unlink()


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        (fine_grid := Path(folder, "fine_grid.toml")).write_text(FINE_GRID)
        examples = [INPUTS / f"{name}.toml" for name in ("east_pacific_rise_waveforms", "pacific_grid", "pacific_lab")]
        header("job", "seconds", "largest rank (MB)", "result (MB)")
        for job in (*examples, fine_grid):
            measure(job, Path(folder, "result.h5"))
    times = race({"help": lambda: subprocess.run([BIN / "hpcdisp", "--help"], capture_output=True, check=True)})
    print(f"\nhpcdisp --help answers in {times['help']:.2f} s.")
