"""The inversion of a dispersion curve, from Python."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from hpcdisp.api.calls import Call
from hpcdisp.api.result import Result
from hpcdisp.earth.curve import Curve
from hpcdisp.earth.model import Model
from hpcdisp.errors import InputError, warn

CurveLike = Curve | Result | str | os.PathLike[str] | Mapping[str, Any]


def invert_curve(
    curve: CurveLike | Sequence[CurveLike],
    model: Model | Result | str | os.PathLike[str] | None = None,
    method: str | None = None,
    *,
    seed: int = 0,
    **settings: Any,
) -> Result:
    """Invert dispersion data for Vs and anisotropy against depth, with an ensemble that shows their uncertainty.

    This is the stage `invert` and the command `hpcdisp invert`, and gives the same numbers for the same seed. It
    runs in this process and writes no file. A poor fit and other signs of trouble give an `InputWarning`.

    Args:
        curve: The data: a `Curve`, the file of one, or a `Result` that holds one, such as that of a measurement.
            A list of them is fitted together. A file that lacks some columns can be given as in a job, for example
            `{"file": "love.txt", "wave": "love"}`.
        model: The starting model: a `Model`, the file of one, or a `Result` that holds one.
        method: "damped" (the default), "lm", "svd", "tv", "na", "anneal" or "gridsearch".
        seed: The seed of the random numbers.
        **settings: Any other key of the stage `invert`, such as `realisations=100`, `earth="spherical"` or
            `fixed=[(0, 10)]`, with depths in km. `title` is the heading of the report.

    Returns:
        The result, with the tables "profile", "fit" and "members" among others, and the figure "profile".

    Raises:
        InputError: If an input or a setting is wrong. Its `key` names the setting.

    Examples:
        >>> import hpcdisp
        >>> true = hpcdisp.Model([30, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
        >>> synthetic = hpcdisp.Curve([10, 20, 40, 60], hpcdisp.dispersion(true, [10, 20, 40, 60]), 0.02)
        >>> start = hpcdisp.Model([30, 0], [5.95, 7.74], [3.4, 4.3], [2.8, 3.3])
        >>> result = hpcdisp.invert_curve(synthetic, start, density="fixed", realisations=50, seed=1)
        >>> result.table("profile")[["depth_km", "vs_km_s", "vs_std_km_s"]].round(2)
           depth_km  vs_km_s  vs_std_km_s
        0       0.0      3.6         0.02
        1      30.0      4.5         0.02
    """
    if model is None:
        raise InputError("invert_curve needs a starting `model`: a hpcdisp.Model, or the file of one", key="model")
    if taken := settings.keys() & {"curves", "curve_from", "start_from"}:
        raise InputError(f"{min(taken)} is for job files; give the data as `curve` and the start as `model`")
    call, curves = Call(), curve if isinstance(curve, list | tuple) else [curve]
    # These describe the curves' files, as the command's options of the same names do.
    labels = {
        key: value for key in ("wave", "mode", "kind", "columns") if (value := settings.pop(key, None)) is not None
    }
    if not curves:
        raise InputError("the list of curves is empty", key="curves")
    if isinstance(terms := settings.get("azimuthal"), str | os.PathLike):
        settings["azimuthal"] = [terms]
    start = _checked(model.model() if isinstance(model, Result) else model, Model, "model")
    inputs = {"curves": [_curve_entry(call, entry, labels) for entry in curves], "model": call.input(start, "model")}
    return call.run("invert", settings | inputs | {"method": method, "seed": seed})


def _curve_entry(call: Call, curve: Any, labels: dict[str, Any]) -> dict[str, Any]:
    if isinstance(curve, Mapping):
        return labels | dict(curve)
    if isinstance(curve, Result) and "azimuthal" in curve.tables:
        warn("only the velocities of the result are inverted; give a file of its azimuthal terms as `azimuthal`")
    curve = _checked(curve.curve() if isinstance(curve, Result) else curve, Curve, "curve")
    if isinstance(curve, Curve) and labels:
        raise InputError(f"`{min(labels)}` describes a curve's file, and a Curve has its own", key=min(labels))
    return {"file": call.input(curve, "curve"), **labels}


def _checked(value: Any, kind: type, argument: str) -> Any:
    if not isinstance(value, kind | str | os.PathLike):
        raise TypeError(f"`{argument}` must be a {kind.__name__}, a Result or a file, not {type(value).__name__}")
    return value
