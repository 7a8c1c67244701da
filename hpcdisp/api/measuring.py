"""The functions that measure dispersion from seismograms and noise correlations, in files or as ObsPy objects."""

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hpcdisp.api.arguments import CurveLike, curve_entries
from hpcdisp.api.calls import Call
from hpcdisp.api.result import Result
from hpcdisp.errors import InputError
from hpcdisp.formats.records.catalogue_files import events_from_obspy
from hpcdisp.formats.records.folders import Folder
from hpcdisp.formats.records.station_files import inventory_from_obspy
from hpcdisp.results.result_files import stages_of

if TYPE_CHECKING:
    from obspy import Catalog, Inventory, Stream, Trace

FileName: TypeAlias = str | os.PathLike[str]
Records: TypeAlias = "FileName | Stream | Trace | Sequence[Stream | Trace]"
Stations: TypeAlias = "FileName | Inventory | None"
Events: TypeAlias = "FileName | Catalog | None"
Guides: TypeAlias = "CurveLike | Sequence[CurveLike] | None"


def correlate(
    records: Records,
    *,
    stations: Stations = None,
    inventory: Stations = None,
    add_to: FileName | Result | None = None,
    **settings: Any,
) -> Result:
    """Correlate continuous vertical records day by day and stack them, as `hpcdisp correlate` does.

    The method is that of Yao et al. (2011). A wave that passes a pair's first station and then its second has a
    positive lag.

    Args:
        records: A folder of SAC or miniSEED files, one such file, an ObsPy Stream, or a list of Streams or Traces.
            They may have gaps, masked samples, other components and any sample rates, and are not changed.
        stations: An ObsPy Inventory, or a StationXML file or table, with the coordinates and any responses that are
            to be removed. The default is the folder's lists of stations, or else the SAC headers.
        inventory: ObsPy's word for `stations`.
        add_to: An earlier stack or its file. Its settings hold, and its days are not correlated again.
        **settings: Any other key of the stage `correlate`, such as `bands` (a list of [shortest, longest] periods in
            s), `max_lag` (s), `step` (s), `max_distance` (km), `one_bit`, `whiten`, `channels` and `response`.

    Returns:
        A result with the tables "correlations", "pairs" and "rejections", which `measure_noise` takes.

    Examples:
        Synthetic noise passes station A, and station B 20 s later.

        >>> import numpy as np, obspy, hpcdisp
        >>> noise = np.random.default_rng(0).standard_normal(20_020)
        >>> stream = obspy.Stream()
        >>> for name, lon, samples in [("A", 10.0, noise[20:]), ("B", 10.8, noise[:-20])]:
        ...     header = {"station": name, "channel": "LHZ", "sac": {"stla": 45.0, "stlo": lon}}
        ...     stream += obspy.Trace(samples, header | {"starttime": obspy.UTCDateTime(2020, 1, 1)})
        >>> table = hpcdisp.correlate(stream, max_lag=100).table("correlations")
        >>> float(table["lag_s"][table["correlation"].idxmax()])
        20.0
    """
    call = Call()
    inputs = {"records": _records(call, records, "records"), "stations": _stations(call, stations, inventory)}
    if isinstance(add_to, Result):
        inputs["add_to"] = call.input(add_to.path or add_to._open, "stack")
    elif add_to is not None:
        inputs["add_to"] = _file(add_to, "add_to", "a result of correlate or its file")
    return call.run("correlate", settings | inputs)


def measure_array(
    records: Records,
    periods: ArrayLike | None = None,
    *,
    stations: Stations = None,
    events: Events = None,
    inventory: Stations = None,
    catalog: Events = None,
    **settings: Any,
) -> Result:
    """Measure the Rayleigh-wave phase velocity across an array from earthquakes, as `hpcdisp measure array` does.

    The method is that of Zhai et al. (2019). Dead, reversed and incoherent records are found automatically.

    Args:
        records: A folder of SAC or miniSEED files, one such file, an ObsPy Stream, or a list of Streams or Traces.
            They may have gaps, masked samples, other components and many events a trace, and are not changed.
        periods: The periods in s. The default is 20 to 100 s in steps of 2.5 s.
        stations: An ObsPy Inventory, or a StationXML file or table, with the coordinates and any responses that are
            to be removed. The default is the folder's lists of stations, or else the SAC headers.
        events: An ObsPy Catalog, or a QuakeML file or table. The default is the folder's catalogue, or else the SAC
            headers.
        inventory: ObsPy's word for `stations`.
        catalog: ObsPy's word for `events`.
        **settings: Any other key of the stage `array`, such as `distance` (degrees), `depth` (km), `magnitude` and
            `phase_velocity` (km/s), each as [lowest, highest], and `angle` (degrees), `subarrays` and `override`.

    Returns:
        A result with the tables "curve", "picks", "events" and "rejections".

    Examples:
        A synthetic pulse from an earthquake at 10° E crosses four stations on the equator at 4 km/s.

        >>> import numpy as np, obspy, hpcdisp
        >>> stream, origin = obspy.Stream(), obspy.UTCDateTime(2020, 1, 1)
        >>> for lon in (50, 51, 52, 54):
        ...     time = np.arange(3000) - (lon - 10) * 111.32 / 4
        ...     sac = {"stla": 0, "stlo": lon, "evla": 0, "evlo": 10, "o": 0}
        ...     header = {"station": f"S{lon}", "channel": "LHZ", "starttime": origin, "sac": sac}
        ...     stream += obspy.Trace(np.sinc(time / 8), header)
        >>> hpcdisp.measure_array(stream, periods=[30, 50]).table("curve")["velocity_km_s"].round(2).tolist()
        [4.0, 4.0]
    """
    call = Call()
    inputs = {"records": _records(call, records, "records"), "periods": _periods(periods)}
    inputs |= {"stations": _stations(call, stations, inventory), "events": _events(call, events, catalog)}
    return call.run("array", settings | inputs)


def measure_two_station(
    records: Records,
    periods: ArrayLike | None = None,
    *,
    stations: Stations = None,
    events: Events = None,
    inventory: Stations = None,
    catalog: Events = None,
    guide: Guides = None,
    **settings: Any,
) -> Result:
    """Measure Rayleigh-wave phase velocities between pairs of stations, as `hpcdisp measure two-station` does.

    The method is that of Yao et al. (2006), for each pair that lines up with an earthquake.

    Args:
        records: A folder, a file or ObsPy traces, as for `measure_array`.
        periods: The periods in s. The default is 20 to 100 s in steps of 2.5 s.
        stations: An ObsPy Inventory or a file, as for `measure_array`.
        events: An ObsPy Catalog or a file, as for `measure_array`.
        inventory: ObsPy's word for `stations`.
        catalog: ObsPy's word for `events`.
        guide: A rough curve, in any form that `invert_curve` takes, which settles the 2π branch. The default is the
            curve of the whole array.
        **settings: Any other key of the stage `two-station`, such as `alignment` (degrees), `distance` (degrees, as
            [lowest, highest]), `coherence`, `snr` and `override`.

    Returns:
        A result with the tables "curve", "paths", "picks", "events" and "rejections".

    Examples:
        A synthetic pulse from an earthquake at 10° E passes two stations on the equator at 4 km/s.

        >>> import numpy as np, obspy, hpcdisp
        >>> stream, origin = obspy.Stream(), obspy.UTCDateTime(2020, 1, 1)
        >>> for lon in (50, 53):
        ...     time = np.arange(3000) - (lon - 10) * 111.32 / 4
        ...     sac = {"stla": 0, "stlo": lon, "evla": 0, "evlo": 10, "o": 0}
        ...     header = {"station": f"S{lon}", "channel": "LHZ", "starttime": origin, "sac": sac}
        ...     stream += obspy.Trace(np.sinc(time / 8), header)
        >>> guide = hpcdisp.Curve([20, 100], [3.8, 4.1], 0.1)
        >>> paths = hpcdisp.measure_two_station(stream, periods=[30, 50], guide=guide).table("paths")
        >>> paths["velocity_km_s"].round(2).tolist()
        [4.0, 4.0]
    """
    call = Call()
    inputs = {"records": _records(call, records, "records"), "periods": _periods(periods)}
    inputs |= {"stations": _stations(call, stations, inventory), "events": _events(call, events, catalog)}
    return call.run("two-station", settings | inputs | {"guide": curve_entries(call, guide, "guide", {})})


def measure_noise(
    correlations: "Records | Result",
    periods: ArrayLike,
    *,
    stations: Stations = None,
    inventory: Stations = None,
    guide: Guides = None,
    **settings: Any,
) -> Result:
    """Measure Rayleigh-wave group and phase velocities from noise correlations, as `hpcdisp measure noise` does.

    The method is the frequency-time analysis of Yao et al. (2011), within the windows of the array's average modes.

    Args:
        correlations: The result of `correlate` or its file, a folder of SAC files or of Yao's text files, one such
            file, or an ObsPy Stream. Each trace's `stats.sac` gives its first lag (`b`), its first station (`kevnm`,
            `evla`, `evlo`) and its second (`kstnm`, `stla`, `stlo`), or for want of coordinates their `dist` in km.
        periods: The periods in s.
        stations: An ObsPy Inventory, or a StationXML file or table, whose coordinates hold over the correlations'.
        inventory: ObsPy's word for `stations`.
        guide: A rough curve, in any form that `invert_curve` takes, which places the modes and settles the 2π
            branch. The default is the average of all pairs.
        **settings: Any other key of the stage `noise`, such as `modes` ([0] or [0, 1]), `kinds` (["phase", "group"]),
            `phase_velocity` and `group_velocity` (km/s, as [lowest, highest]), `wavelengths`, `snr` and `override`.

    Returns:
        A result with the tables "curve", "paths", "picks" and "rejections". If `correlations` is a `Result` that
        ends with the correlations, this one has its stages too.

    Examples:
        A synthetic correlation has Aki's spectrum J0(kr), for two stations 200 km apart and waves of 3 km/s.

        >>> import numpy as np, obspy, scipy.special, hpcdisp
        >>> spectrum = scipy.special.j0(2 * np.pi * np.fft.rfftfreq(1001) * 200 / 3)
        >>> samples = np.fft.fftshift(np.fft.irfft(spectrum, 1001))
        >>> trace = obspy.Trace(samples, {"sac": {"b": -500, "dist": 200, "kevnm": "A", "kstnm": "B"}})
        >>> guide = hpcdisp.Curve([5, 50], [3.05, 3.05], 0.1)
        >>> result = hpcdisp.measure_noise(trace, periods=[10, 15], kinds=["phase"], guide=guide)
        >>> result.table("curve")["velocity_km_s"].round(1).tolist()
        [3.0, 3.0]
    """
    call, after = Call(), None
    if not isinstance(correlations, Result):
        inputs = {"correlations": _records(call, correlations, "correlations")}
    elif "correlations" not in correlations.tables:
        raise InputError("the result holds no correlations; give that of `correlate`", key="correlations")
    else:
        # Earlier picks must stay behind, or a tomography would take them together with the new ones.
        with correlations._open() as root:
            after = correlations if "correlation" in stages_of(root)[-1] else None
        inputs = {"correlations": None if after else call.input(correlations.path or correlations._open, "stack")}
    inputs |= {"periods": _periods(periods), "stations": _stations(call, stations, inventory)}
    return call.run("noise", settings | inputs | {"guide": curve_entries(call, guide, "guide", {})}, after)


def _file(value: Any, argument: str, wanted: str) -> str:
    """Return the name of a file or a folder, which is all that an argument may still be."""
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{argument} must be {wanted}, not {type(value).__name__}")
    return str(os.fspath(value))


def _records(call: Call, records: Any, argument: str) -> Any:
    if isinstance(records, str | os.PathLike):
        return call.input(records, argument)
    if not (traces := list(_traces_in(records, argument))):
        raise InputError(f"{argument} holds no traces", key=argument)
    return call.input(Folder.of_traces(traces), argument)


def _traces_in(records: Any, argument: str) -> Iterator[Any]:
    import obspy

    for part in records if isinstance(records, list | tuple | Iterator) else [records]:
        if not isinstance(part, obspy.Stream | obspy.Trace):
            given = type(part).__name__ if part is records else f"a list with {type(part).__name__} in it"
            raise TypeError(
                f"{argument} must be a folder, an ObsPy Stream, or a list of Streams or Traces, not {given}"
            )
        yield from part if isinstance(part, obspy.Stream) else [part]


def _one_of(**arguments: Any) -> tuple[str, Any]:
    """Return the name and the value of whichever of two arguments for one thing is given."""
    given = [(name, value) for name, value in arguments.items() if value is not None]
    if len(given) > 1:
        raise TypeError(f"give either {' or '.join(arguments)}, not both")
    return given[0] if given else ("", None)


def _stations(call: Call, stations: Any, inventory: Any) -> Any:
    import obspy

    argument, value = _one_of(stations=stations, inventory=inventory)
    if isinstance(value, obspy.Inventory):
        return call.input(inventory_from_obspy(value), "stations")
    return None if value is None else _file(value, argument, "an ObsPy Inventory or a file")


def _events(call: Call, events: Any, catalog: Any) -> Any:
    import obspy

    argument, value = _one_of(events=events, catalog=catalog)
    if isinstance(value, obspy.core.event.Event):
        value = obspy.Catalog([value])
    if isinstance(value, obspy.Catalog):
        return call.input(events_from_obspy(value), "events")
    return None if value is None else _file(value, argument, "an ObsPy Catalog or a file")


def _periods(periods: Any) -> Any:
    """Return a single period as an array. The stage's settings judge all else."""
    return np.atleast_1d(periods) if isinstance(periods, int | float | np.generic) else periods
