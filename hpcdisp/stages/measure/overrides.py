"""The job file's tables `override`, by which a user overrules the automatic choices."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from hpcdisp.common.settings import Positive, Settings
from hpcdisp.earth.checks import Floats, Integers, Mask
from hpcdisp.earth.setting_types import Period
from hpcdisp.errors import InputError, SettingError, suggestion
from hpcdisp.measure.reasons import Reason
from hpcdisp.stages.measure.names import code, matches, matching_pairs

_SELECTORS = ("event", "station", "pair", "periods", "mode")


class Override(Settings):
    action: Literal["reject", "keep", "reverse", "pick"]
    event: str | None = None
    station: str | None = None
    pair: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None
    # From and to, both included.
    periods: Annotated[list[Period], Field(min_length=2, max_length=2)] | None = None
    mode: Annotated[int, Field(ge=0, le=1)] | None = None
    # What `pick` picks.
    period: Period | None = None
    velocity: Positive | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        picks = self.action == "pick"
        faults = {
            "name an event, a station, a pair or periods": not self.selectors - {"mode"},
            "`pick` takes a period and a velocity, and no other action does": {
                self.period is None,
                self.velocity is None,
            }
            != {not picks},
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
        return {key for key in _SELECTORS if getattr(self, key) is not None}


@dataclass(frozen=True, eq=False)
class Overrides:
    """Of two that apply, the later holds."""

    entries: Sequence[Override]
    stations: Sequence[str]
    events: Sequence[str] = ()

    def check(self, known: Collection[str]) -> None:
        """A slip in a name must not pass for an override that was obeyed."""
        for number, entry in enumerate(self.entries, 1):
            if extra := entry.selectors - set(known):
                raise SettingError("override", f"override {number}: this stage has no {extra.pop()} to override")
            patterns = [("station", name, self.stations) for name in (entry.station, *(entry.pair or ()))]
            for noun, pattern, names in (*patterns, ("event", entry.event, self.events)):
                if pattern is not None and not matches(pattern, names).any():
                    hint = suggestion(pattern, [code(name).lower() for name in names[:30]])
                    raise SettingError("override", f"override {number}: no {noun} is called {pattern!r}; {hint}")

    def of_events(self) -> Integers:
        """1 where an event is kept, -1 where it is rejected, else 0."""
        found = np.zeros(len(self.events), dtype=np.int64)
        for entry in self._entries("keep", "reject"):
            if entry.selectors == {"event"}:
                found[self._events(entry)] = 1 if entry.action == "keep" else -1
        return found

    def of_records(self) -> tuple[Integers, Integers]:
        """[event, station], with one row if there are no events: as `of_events`, and the polarity, or 0 if free."""
        found, polarity = np.zeros((2, max(len(self.events), 1), len(self.stations)), dtype=np.int64)
        for entry in self._entries("keep", "reject", "reverse"):
            if entry.station is not None:
                where = np.ix_(self._events(entry), matches(entry.station, self.stations))
                if entry.action == "reverse":
                    polarity[where] = -1
                else:
                    found[where] = 1 if entry.action == "keep" else -1
        return found, np.where((found == 1) & (polarity == 0), 1, polarity)

    def of_picks(self, event: Integers, pair: Integers, period: float, mode: int = 0) -> Integers:
        """As `of_events`, for the picks of one period. `event` and `pair[..., end]` broadcast to their shape."""
        found = np.zeros(np.broadcast_shapes(event.shape, pair.shape[:-1]), dtype=np.int64)
        for entry in self._entries("keep", "reject"):
            low, high = entry.periods or (0, np.inf)
            if entry.selectors & {"pair", "periods"} and low <= period <= high and entry.mode in (None, mode):
                found[self._picks(entry, event, pair, found.shape)] = 1 if entry.action == "keep" else -1
        return found

    def anchors(self, event: int, pair: ArrayLike = (0, 0), mode: int = 0) -> list[tuple[float, float]]:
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
        return np.broadcast_to(
            self._events(entry)[event] & matching_pairs(entry.pair or "**", self.stations, pair), shape
        )


def overruled(reasons: Integers, velocity: Floats, wishes: Integers) -> Integers:
    """A pick can be kept only if it has a value."""
    measured = np.isfinite(velocity)
    return np.where(measured & (wishes != 0), np.where(wishes > 0, Reason.USED, Reason.USER), reasons)
