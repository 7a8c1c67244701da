"""ObsPy traces in memory, read as the same samples would be read from SAC or miniSEED files."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hpcdisp.earth.recordings import DAY, Segment
from hpcdisp.errors import InputError
from hpcdisp.formats.records.sac import Sac, checked_sac, header_values, meant_step


@dataclass(frozen=True, eq=False)
class GivenTrace:
    """An ObsPy trace stands in for a file. It is never changed."""

    trace: Any

    @property
    def has_sac_header(self) -> bool:
        return bool(self.trace.stats.get("sac"))

    @cached_property
    def sac(self) -> Sac:
        """Return the trace as a SAC file of it would be read, but with its samples as they are.

        ObsPy does not update `stats.sac` when a trace is cut, resampled or renamed. So the header's names and times
        give way to those of the trace, except where they differ only by ObsPy's rounding.
        """
        from obspy.io.sac.util import utcdatetime_to_sac_nztimes

        stats, samples = self.trace.stats, self.trace.data
        if samples.dtype.kind not in "iuf" or not np.ma.count(samples):
            raise InputError("the trace has no samples that are numbers")
        given = dict(stats.get("sac") or {})
        given |= {"knetwk": stats.network, "khole": stats.location}
        given |= {name: stats[key] for name, key in (("kstnm", "station"), ("kcmpnm", "channel")) if stats[key]}
        numbers, words = header_values(given | _ground_motion(stats))
        start = stats.starttime.ns / 10**9
        # ObsPy counts the times of a file with no date from 1970. A header made by hand has them from the start.
        if math.isnan(numbers["nzyear"]) and (abs(start) > DAY or math.isnan(numbers["npts"])):
            numbers |= utcdatetime_to_sac_nztimes(stats.starttime - np.nan_to_num(numbers["b"]))[0]
        begin = start - Sac(Path(), numbers, words, samples).reference_time()
        if not (math.isclose(numbers["b"], begin, rel_tol=2.5e-7, abs_tol=2e-6) and self.has_sac_header):
            numbers["b"] = begin
        if not math.isclose(numbers["delta"], stats.delta, rel_tol=2.5e-7, abs_tol=5.1e-7):
            numbers["delta"] = meant_step(stats.delta) if stats.delta > 0 else 0.0
        return checked_sac(Path(), numbers | {"npts": len(samples)}, words, samples)

    @cached_property
    def pieces(self) -> list[Segment]:
        """Return the runs of samples that are not masked, as views of the trace's own array."""
        start, step = self.sac.reference_time() + self.sac.numbers["b"], self.sac.numbers["delta"]
        runs = np.ma.clump_unmasked(np.ma.asarray(self.trace.data))  # type: ignore[no-untyped-call]
        return [Segment(start + run.start * step, step, np.ma.getdata(self.trace.data)[run]) for run in runs]


def _ground_motion(stats: Any) -> dict[str, int]:
    """Return SAC's `idep` if ObsPy has removed the trace's response, so that it is not removed a second time."""
    for step in reversed(stats.get("processing", [])):
        if " remove_response(" in step or (" simulate(" in step and re.search(r"(paz_remove|seedresp)=(?!None)", step)):
            # With `simulate` the step does not name the kind of motion. Phase differences need only that all have one.
            return {"idep": {"DISP": 6, "ACC": 8}.get("".join(re.findall(r"output='(\w+)'", step)).upper(), 7)}
    return {}


# Records and correlations are read from either of these.
Source = Path | GivenTrace
