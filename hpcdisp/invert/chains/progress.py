"""Decides after each round of the ladders how the next begins, and whether one is needed."""

import math
from dataclasses import dataclass, field

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.errors import InputError
from hpcdisp.invert.chains import exact_check
from hpcdisp.invert.chains.draws import Draws
from hpcdisp.invert.chains.ladders import DRAWS, Ladders, Saved

# The correction to the exact solver is renewed after these rounds, so it hardly changes within the draws that are kept.
_CORRECTED_AFTER = (1, 2, 4, 9, 27)
# The convergence is looked at whenever the chains have grown by this factor.
_GROWTH = 1.1


@dataclass(eq=False)
class Progress:
    """The rounds so far, each of which is [ladder, saved]. All that it decides follows from those alone."""

    ladders: Ladders
    rounds: list[Floats] = field(default_factory=list)
    # The states [ladder, rung, state] and the tuning [ladder, ...] from which the next round starts.
    before: tuple[Floats, Floats] | None = None
    # The rounds that are warm-up in any case, and the number of times that a ladder began again from another.
    settled: int = 1
    rescues: int = 0
    has_ended: bool = False
    draws: Draws = field(init=False)
    _next_look: int = 2

    def add(self, flat: Floats) -> None:
        """Take in the next round."""
        self.rounds.append(flat)
        count, most, alive = len(self.rounds), self.ladders.settings.rounds, ~np.isnan(flat[:, 0])
        if alive.sum() < 2:
            raise InputError("fewer than two of the ladders ran to their end")
        saved = self.ladders.saved(flat)
        self.before = saved.states, saved.tuning
        if 2 * count <= most and (is_behind := self.ladders.stragglers(saved)).any():
            self._rescue(saved, np.flatnonzero(is_behind), np.flatnonzero(alive & ~is_behind))
            alive &= ~is_behind
        if count >= min(max(self._next_look, self.settled + 1), most):
            self.draws = Draws.of(self.ladders, self.rounds, self.settled)
            self.has_ended, self._next_look = count == most or self.draws.have_converged, math.ceil(_GROWTH * count)
        if not self.has_ended and self.ladders.settings.likelihood and count in _CORRECTED_AFTER:
            self.ladders = exact_check.corrected(
                Draws(self.ladders, saved.draws[alive, DRAWS // 2 :], count, np.empty(0))
            )

    def _rescue(self, saved: Saved, behind: np.ndarray, ahead: np.ndarray) -> None:
        """Let the ladders that are behind continue from those ahead, and give them time to part from those again."""
        source = np.arange(len(saved.states))
        source[behind] = np.resize(ahead, len(behind))
        self.before = saved.states[source], saved.tuning[source]
        self.rescues += len(behind)
        self.settled = min(len(self.rounds) + 1, self.ladders.settings.rounds - 1)
