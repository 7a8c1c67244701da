"""Words for a user on what a model's predictions mean, and on why some do not exist."""

import math
from collections.abc import Iterable

from hpcdisp.earth.curve import VELOCITY_KINDS
from hpcdisp.earth.model import Model, has_buried_fluid, outer_rows
from hpcdisp.forward.functions import dispersion


def buried_fluid_remark(model: Model, branches: Iterable[tuple[str, int, str]]) -> str | None:
    """Return a warning if data of mode 0 are to be predicted in a model with a fluid under a solid, and else None."""
    waves = {wave for wave, mode, kind in branches if mode == 0 and kind != "compliance"}
    if not (waves and has_buried_fluid(model)):
        return None
    meanings = {
        "rayleigh": "Rayleigh mode 0 is the slowest wave, such as the flexural wave of floating ice",
        "love": "Love mode 0 is a wave of the solid above that fluid alone",
    }
    if model.earth != "spherical":
        meanings["rayleigh"] += " (which at long periods needs the gravity that only a spherical Earth has)"
    return (
        f"the model has a fluid under a solid, so {' and '.join(meanings[wave] for wave in meanings if wave in waves)};"
        " for the wave of the crust below, give the mode as crustal"
    )


def why_missing(model: Model, period: float, wave: str, mode: int | str, kind: str) -> str:
    """Return the reason for which `dispersion` gives NaN for these arguments."""
    speed = model.vs[outer_rows(model) - 1]
    if kind == "compliance":
        return f"the infragravity wave is faster than the S wave of the half-space ({speed:g} km/s), and leaks into it"
    if kind not in VELOCITY_KINDS and math.isfinite(dispersion(model, period, wave, mode)[0]):
        return "the mode is trapped at depth, and does not move the top of the solid measurably"
    if model.earth == "spherical":
        too_slow = ", or it would be slower than the gravity waves of the ocean" if wave == "rayleigh" else ""
        return f"its angular order would be under 2{too_slow}"
    if wave == "love" and mode != "crustal" and has_buried_fluid(model):
        return "it is a wave of the solid above the buried fluid, which is too thin to carry it at this period"
    return f"the mode is not trapped, since it would be faster than the S wave of the half-space ({speed:g} km/s)"
