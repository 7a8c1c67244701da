"""The overrides by which a user overrules the automatic quality control.

An array called `forced` has 1 where the user keeps something, -1 where the user rejects it, and 0 elsewhere.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from hpcdisp.common.settings import TWO, Positive, Settings
from hpcdisp.earth.checks import Floats, Integers, Mask
from hpcdisp.earth.setting_types import Period
from hpcdisp.earth.station_matching import code, matches, matching_pairs
from hpcdisp.errors import InputError, SettingError, suggestion
from hpcdisp.measure.reasons import Reason

_SELECTORS = ("event", "station", "pair", "periods", "mode")


class Override(Settings):
    """One action, and the events, stations, pairs, periods or mode to which it applies."""

    action: Literal["reject", "keep", "reverse", "pick"]
    event: str | None = None
    station: str | None = None
    pair: Annotated[list[str], TWO] | None = None
    # The range of periods includes both of its ends.
    periods: Annotated[list[Period], TWO] | None = None
    mode: Annotated[int, Field(ge=0, le=1)] | None = None
    # The action `pick` takes this period in s and this phase velocity in km/s.
    period: Period | None = None
    velocity: Positive | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        picks, given = self.action == "pick", {self.period is not None, self.velocity is not None}
        faults = {
            "name an event, a station, a pair or periods": not self.selectors - {"mode"},
            "`pick` takes a period and a velocity, and no other action does": given != {picks},
            "`pick` is for an event or a pair": picks and bool(self.selectors & {"station", "periods"}),
            "`reverse` is for a station": self.action == "reverse" and self.station is None,
            "a station's override takes an event at most; for some periods, name a pair": self.station is not None
            and bool(self.selectors - {"station", "event"}),
            "the periods must rise": self.periods is not None and self.periods[0] > self.periods[1],
        }
        if cause := next((cause for cause, broken in faults.items() if broken), None):
            raise InputError(cause)
        return self

    @property
    def selectors(self) -> set[str]:
        """Return the keys by which this override chooses what it applies to."""
        return {key for key in _SELECTORS if getattr(self, key) is not None}


@dataclass(frozen=True, eq=False)
class Overrides:
    """The overrides, with the names of the stations and events. Where two overrides apply, the later one holds."""

    entries: Sequence[Override]
    stations: Sequence[str]
    events: Sequence[str] = ()

    def check(self, selectors: Collection[str]) -> None:
        """Raise an error if an override uses any other selector, or if a name in it matches nothing."""
        for number, entry in enumerate(self.entries, 1):
            if extra := entry.selectors - set(selectors):
                raise SettingError("override", f"override {number}: this stage has no {extra.pop()} to override")
            patterns = [("station", name, self.stations) for name in (entry.station, *(entry.pair or ()))]
            for noun, pattern, names in (*patterns, ("event", entry.event, self.events)):
                if pattern is not None and not matches(pattern, names).any():
                    hint = suggestion(pattern, [code(name).lower() for name in names[:30]])
                    raise SettingError("override", f"override {number}: no {noun} is called {pattern!r}; {hint}")

    def of_events(self) -> Integers:
        """Return `forced` for each event."""
        forced = np.zeros(len(self.events), dtype=np.int64)
        for entry in self._entries("keep", "reject"):
            if entry.selectors == {"event"}:
                forced[self._events(entry)] = 1 if entry.action == "keep" else -1
        return forced

    def of_records(self) -> tuple[Integers, Integers]:
        """Return `forced`, and the polarity that the user has fixed or else 0.

        Both are [event, station], with one row if there are no events.
        """
        forced, polarity = np.zeros((2, max(len(self.events), 1), len(self.stations)), dtype=np.int64)
        for entry in self._entries("keep", "reject", "reverse"):
            if entry.station is not None:
                where = np.ix_(self._events(entry), matches(entry.station, self.stations))
                if entry.action == "reverse":
                    polarity[where] = -1
                else:
                    forced[where] = 1 if entry.action == "keep" else -1
        return forced, np.where((forced == 1) & (polarity == 0), 1, polarity)

    def of_picks(self, event: Integers, pair: Integers, period: float, mode: int = 0) -> Integers:
        """Return `forced` for the picks of one period. `event` and `pair[..., end]` broadcast to their shape."""
        forced = np.zeros(np.broadcast_shapes(event.shape, pair.shape[:-1]), dtype=np.int64)
        for entry in self._entries("keep", "reject"):
            low, high = entry.periods or (0, np.inf)
            if entry.selectors & {"pair", "periods"} and low <= period <= high and entry.mode in (None, mode):
                forced[self._picks(entry, event, pair, forced.shape)] = 1 if entry.action == "keep" else -1
        return forced

    def anchors(self, event: int, pair: ArrayLike = (0, 0), mode: int = 0) -> list[tuple[float, float]]:
        """Return the periods and phase velocities that the user has picked for one event, pair and mode."""
        return [
            (entry.period or 0.0, entry.velocity or 0.0)
            for entry in self._entries("pick")
            if (entry.mode or 0) == mode and self._picks(entry, np.array(event), np.array(pair), ())
        ]

    def _entries(self, *actions: str) -> Iterator[Override]:
        return (entry for entry in self.entries if entry.action in actions)

    def _events(self, entry: Override) -> Mask:
        return matches(entry.event or "*", self.events or [""])

    def _picks(self, entry: Override, event: Integers, pair: Integers, shape: tuple[int, ...]) -> Mask:
        chosen = self._events(entry)[event] & matching_pairs(entry.pair or "**", self.stations, pair)
        return np.broadcast_to(chosen, shape)


def overruled(reasons: Integers, velocity: Floats, forced: Integers) -> Integers:
    """Return the picks' reasons after the overrides. A pick with no velocity cannot be kept."""
    return np.where(np.isfinite(velocity) & (forced != 0), np.where(forced > 0, Reason.USED, Reason.USER), reasons)
