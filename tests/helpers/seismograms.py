"""Synthetic records that share no code with the package's: sums of cosines, and Bessel functions."""

import io
import warnings
from pathlib import Path

import numpy as np
import obspy
import scipy.special
from obspy.geodetics import gps2dist_azimuth
from obspy.io.sac import SACTrace
from support import columns

from hpcdisp.results import export
from hpcdisp.runtime.session import Options
from hpcdisp.runtime.status import Status
from hpcdisp.runtime.store import open_result
from hpcdisp.runtime.world import World
from hpcdisp.stages.jobs.job_file import Source, build_job
from hpcdisp.stages.jobs.runner import run_job

ORIGIN = obspy.UTCDateTime("2010-03-04T23:50:00.25")
PERIODS = [20, 25, 32, 40, 50, 60, 80]
# About 400 km wide, and across the date line.
STATIONS = {
    f"S{n}": (round(-20 + lat, 4), round((179.5 + lon + 180) % 360 - 180, 4))
    for n, (lat, lon) in enumerate(np.random.default_rng(5).uniform(-2, 2, (9, 2)))
}
SOURCES = [(10.0, 140.0), (-50.0, -130.0), (25.0, -160.0)]


def phase_velocity(period):
    return 4.1 - 0.9 * np.exp(-np.asarray(period, dtype=float) / 25)


def group_velocity(period):
    period = np.asarray(period, dtype=float)
    return phase_velocity(period) / (1 + period / phase_velocity(period) * 0.9 / 25 * np.exp(-period / 25))


def km(a, b):
    return gps2dist_azimuth(*a, *b)[0] / 1000


def wave(time, distance, response=None):
    """Return a dispersed wave at times after the origin. `response` is an instrument's factor by frequency."""
    frequency = np.arange(1 / 200, 1 / 12, 1 / 6000)
    weights = np.hanning(len(frequency)) ** 0.3 * (1 if response is None else response(frequency))
    delay = distance / phase_velocity(1 / frequency)
    return (np.abs(weights) * np.cos(2 * np.pi * frequency * (time[:, None] - delay) + np.angle(weights))).sum(axis=1)


def record(name, event, step=2.0, response=None, source=None):
    """Return a station's record of an event, with a little noise and a start that is no whole second."""
    random = np.random.default_rng([int(name[1:]), event])
    time = 400 + round(random.uniform(0, 2), 3) + step * np.arange(round(3000 / step))
    samples = wave(time, km(source or SOURCES[event], STATIONS[name]), response)
    samples += 0.005 * np.abs(samples).max() * random.standard_normal(len(time))
    header = {"network": "XX", "station": name, "channel": "LHZ", "delta": step}
    return obspy.Trace(samples.astype("f4"), {**header, "starttime": origin(event) + time[0]})


def origin(event):
    return ORIGIN + 86400 * 3 * event


def event_name(event):
    return origin(event).strftime("%Y%m%d%H%M%S")


def write_sac(path, trace, event, **headers):
    sac = SACTrace.from_obspy_trace(trace)
    sac.reftime = origin(event)
    (stla, stlo), (evla, evlo) = STATIONS[trace.stats.station], SOURCES[event]
    for name, value in {"o": 0.0, "stla": stla, "stlo": stlo, "evla": evla, "evlo": evlo, **headers}.items():
        setattr(sac, name, value)
    path.parent.mkdir(parents=True, exist_ok=True)
    sac.write(str(path))


def write_events(folder, change=lambda trace, event: trace, events=range(3), stations=STATIONS):
    for event in events:
        for name in stations:
            write_sac(folder / f"{event}/{name}.sac", change(record(name, event), event), event)
    return str(folder)


def bessel_correlation(distance, step=1.0, reach=500):
    """Return Aki's J0(kr) at 4-60 s, for the lags -reach to reach."""
    frequency = np.fft.rfftfreq(8 * reach, step)[1:]
    power = np.exp(-((np.log(frequency * 15) / 1.3) ** 6))
    spectrum = power * scipy.special.j0(2 * np.pi * frequency * distance / phase_velocity(1 / frequency))
    return np.roll(np.fft.irfft(np.append(0, spectrum)), reach)[: 2 * reach + 1]


def write_correlations(folder, change=lambda samples, a, b: samples, names=tuple(STATIONS), b=-500.0):
    folder.mkdir()
    for place, first in enumerate(names):
        for second in names[place + 1 :]:
            samples = bessel_correlation(km(STATIONS[first], STATIONS[second]))
            samples += 0.005 * samples.max() * np.random.default_rng([place, int(second[1:])]).standard_normal(1001)
            (evla, evlo), (stla, stlo) = STATIONS[first], STATIONS[second]
            headers = {"evla": evla, "evlo": evlo, "stla": stla, "stlo": stlo, "kevnm": first, "kstnm": second}
            data = change(samples, first, second).astype("f4")
            SACTrace(data=data, delta=1.0, b=b, **headers).write(str(folder / f"{first}_{second}.sac"))
    return str(folder)


class Result:
    """Runs stages in this process, which saves starting one."""

    def __init__(self, path, *stages):
        self.path = Path(path)
        with warnings.catch_warnings(record=True, action="always") as caught:
            job = build_job({"stage": list(stages)}, Source())
            status = run_job(World(), job, None, self.path, Options(force=True, progress="none"))
        self.warnings = [str(warning.message) for warning in caught]
        assert status == Status.DONE, self.table("failures")
        assert not [str(warning) for warning in caught if issubclass(warning.category, RuntimeWarning)]

    def __getitem__(self, name):
        with open_result(self.path) as root:
            return root.group(root.json("stages")[-1])[name]

    def table(self, name, **wanted):
        with open_result(self.path) as root:
            group, stream = root.group(root.json("stages")[-1]), io.StringIO()
            export._print(group, name, stream)
        table = columns(stream.getvalue())
        rows = np.all([table[column] == value for column, value in wanted.items()], axis=0) if wanted else ...
        return {column: values[rows] for column, values in table.items()}

    def miss(self, table="curve", kind="phase"):
        """Return the largest relative error of a table's velocities."""
        rows, truth = self.table(table, kind=kind), {"phase": phase_velocity, "group": group_velocity}[kind]
        return np.abs(rows["velocity_km_s"] / truth(rows["period_s"]) - 1).max()

    def rejected(self, what):
        rows = self.table("rejections", what=what)
        names = [f"{name:.0f}" if isinstance(name, float) else name for name in rows["name"].tolist()]
        return dict(zip(names, rows["reason"].tolist(), strict=True))
