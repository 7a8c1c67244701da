"""What the benchmarks share. Import it first: it holds every library to one thread."""

import os
import platform
import statistics
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"

ROOT = Path(__file__).resolve().parents[1]
INPUTS = ROOT / "inputs"
BIN = Path(sys.executable).parent


def print_machine() -> None:
    from hpcdisp.forward import core

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), platform.machine())
    build = core.build_info()
    print(f"{name}, {os.cpu_count()} cores, {build['instruction_set']}, {build['compiler']}\n")


def race(runners: Mapping[str, Callable[[], object]], rounds: int = 15) -> dict[str, float]:
    """Return each runner's median seconds a call. They are warmed up and then take turns, to meet the same load."""

    def lap(runner: Callable[[], object], calls: int) -> float:
        start = time.perf_counter()
        for _ in range(calls):
            runner()
        return (time.perf_counter() - start) / calls

    calls = {name: 1 + int(0.03 / min(lap(runner, 1), lap(runner, 1))) for name, runner in runners.items()}
    laps = [{name: lap(runner, calls[name]) for name, runner in runners.items()} for _ in range(rounds)]
    return {name: statistics.median(times[name] for times in laps) for name in runners}


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")
