"""The array stack beside plain NumPy, correlation beside ObsPy, and memory against days and events. All synthetic."""

import os
import subprocess
import sys
import tempfile
import time
from itertools import combinations
from pathlib import Path

import common
import numpy as np
import obspy
from obspy.signal.cross_correlation import correlate

from hpcdisp import read_model
from hpcdisp.earth.recordings import DAY, Segment
from hpcdisp.measure.earthquakes.stack import Stack
from hpcdisp.measure.noise.day_correlation import Correlator
from hpcdisp.measure.synthetic_records import Teleseisms
from hpcdisp.measure.traces import Record

sys.path.append(str(common.ROOT / "tests/helpers"))
from plain_stack import gather_of, plain_maxima

BANDS = [(1.0, 5.5), (4.5, 10.5), (9.5, 20.5), (19.5, 30.5)]
STEP, REACH = 0.2, 3000


def stack() -> None:
    """One event 7000 km away, with the window of 2 to 5 km/s in 4096 samples."""
    random = np.random.default_rng(0)
    distance = 7000 + np.concatenate([random.uniform(0, 60, 8), random.uniform(150, 250, 16)])
    maker = Teleseisms.of(read_model(common.INPUTS / "east_pacific_rise_true.txt"), (12, 160), 1.0, 4096)
    traces = np.array([maker.record(r, 900, 0, 20, random) for r in distance])
    weights, periods, velocities = np.repeat([1 / 16, 1 / 32], [8, 16]), np.arange(20, 101, 2.5), np.linspace(2, 5, 301)

    def ours() -> np.ndarray:
        shifted = Stack.of(
            gather_of(traces, 900, distance, periods, 50), weights, distance - distance.min(), velocities
        )
        return np.array([shifted.maxima(index, (2.5, 4.5), 4) for index in range(len(periods))])

    def plain() -> np.ndarray:
        return plain_maxima(traces, 900, distance, weights, periods, velocities, 50, (2.5, 4.5))

    seconds, apart = common.race({"ours": ours, "plain": plain}, rounds=7), np.abs(ours() - plain())[:, 0].max(axis=0)
    common.header("33 periods, 301 velocities, 24 stations", "ms an event")
    common.row("hpcdisp", f"{1000 * seconds['ours']:.0f}")
    common.row("NumPy", f"{1000 * seconds['plain']:.0f}")
    print(f"\n{seconds['plain'] / seconds['ours']:.0f} times faster. On a grid of 0.01 km/s and 1 s, the picks differ")
    print(f"by at most {apart[0]:.4f} km/s in phase and {apart[1]:.4f} km/s in group velocity.\n")


def correlation(stations: int) -> None:
    """One day in memory. ObsPy's loop also prepares each station once, and is timed on ten of the pairs."""
    days = np.random.default_rng(1).standard_normal((stations, round(DAY / STEP)))
    pairs = list(combinations(range(stations), 2))

    def ours() -> None:
        correlator = Correlator(BANDS, STEP, REACH, one_bit=True, whiten=False)
        spectra = [correlator.transform(Record([Segment(0, STEP, day)]), 0) for day in days]
        for first, second in pairs:
            correlator.correlate(spectra[first], spectra[second])

    def passed(samples: np.ndarray, band: tuple[float, float]) -> np.ndarray:
        trace = obspy.Trace(samples, {"delta": STEP})
        return trace.filter("bandpass", freqmin=1 / band[1], freqmax=1 / band[0], zerophase=True).data

    def prepare() -> list[np.ndarray]:
        return [np.sign(passed(days[0], band)).astype("f4") for band in BANDS]

    signs = prepare()

    def loop() -> None:
        for _ in range(10):
            sum(passed(correlate(sign, sign[::-1], REACH), band) for sign, band in zip(signs, BANDS, strict=True))

    seconds = common.race({"ours": ours, "prepare": prepare, "loop": loop}, rounds=3)
    theirs = stations * seconds["prepare"] + len(pairs) * seconds["loop"] / 10
    common.row(
        stations, f"{len(pairs) / seconds['ours']:.0f}", f"{len(pairs) / theirs:.1f}", f"{theirs / seconds['ours']:.0f}"
    )


def peak_megabytes(*arguments: object) -> str:
    began = time.perf_counter()
    process = subprocess.Popen([common.BIN / "hpcdisp", *map(str, arguments), "--force"], stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"hpcdisp {arguments} failed")
    return f"{usage.ru_maxrss / 1024:.0f} MB, {time.perf_counter() - began:.0f} s"


def memory(folder: Path) -> None:
    common.header("whole command, one rank", "20", "200")
    peaks = []
    for count in (20, 200):
        job = (common.INPUTS / "east_pacific_rise_waveforms.toml").read_text().partition('[[stage]]\nkind = "noise"')[0]
        job = job.replace("events = 94", f"events = {count}\ncorrelations = false")
        (folder / "job.toml").write_text(job.replace('model = "', f'model = "{common.INPUTS}/'))
        peak_megabytes("run", folder / "job.toml", "-o", folder / "made.h5")
        peak_megabytes("export", folder / "made.h5", "sac", "-o", folder / f"sac{count}")
        peaks.append(peak_megabytes("measure", "array", folder / f"sac{count}", "-o", folder / "out.h5"))
    common.row("events at 24 stations", *peaks)

    peaks, random = [], np.random.default_rng(2)
    (folder / "days").mkdir()
    for days in (range(20), range(20, 200)):
        for day, station in ((day, station) for day in days for station in range(8)):
            header = {
                "station": f"S{station}",
                "channel": "LHZ",
                "starttime": obspy.UTCDateTime(2020, 1, 1) + day * DAY,
            }
            trace = obspy.Trace(random.integers(-99, 99, DAY, dtype="i4"), header)
            trace.write(str(folder / f"days/{station}.{day}"), "MSEED")
        peaks.append(peak_megabytes("correlate", folder / "days", "-o", folder / "out.h5"))
    common.row("days at 8 stations", *peaks)


if __name__ == "__main__":
    common.print_machine()
    if "memory" in sys.argv:
        with tempfile.TemporaryDirectory() as scratch:
            memory(Path(scratch))
    else:
        stack()
        common.header("stations", "pair-days a second", "ObsPy's loop", "ratio")
        for count in (28, 100):
            correlation(count)
