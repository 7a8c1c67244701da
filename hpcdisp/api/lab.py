"""The function that finds the depth of the lithosphere-asthenosphere boundary."""

import os
from typing import Any

from hpcdisp.api.calls import Call
from hpcdisp.api.jobs import open_result
from hpcdisp.api.result import Result, as_path
from hpcdisp.earth.model import Model
from hpcdisp.errors import InputError
from hpcdisp.results.result_files import is_result


def find_lab(profiles: Result | Model | str | os.PathLike[str], **settings: Any) -> Result:
    """Find the depth of the lithosphere-asthenosphere boundary (LAB) in a model or in the profiles of an inversion.

    The proxies are the steepest fall of Vs ("vs"), the middle of that fall ("mid"), the steepest rise of ξ ("xi"),
    and the depth at which the fast axis comes into line with the plate's motion ("fast"). Depths count from the sea
    surface, and are NaN where a profile has no such feature. This gives the numbers of the stage `lab` of a job, in
    this process and without writing a file.

    Args:
        profiles: The result of an inversion of one curve, a grid or regions, by any method; or a model; or the file
            of either.
        **settings: Any key of the stage `lab`, and the result's `title`. `depths` is the range that is searched (km).
            `least_fall_percent`, `least_xi_rise` and `least_g_percent` are the weakest features that count. The
            plate's motion is `motion` (degrees from north), or `pole`, or `poles` with `outlines`. The seafloor's
            age is `age` (Myr) or `age_grid`. For a grid with ages, `age_bins` (Myr), `cooling` and
            `potential_temperature` (°C) set the comparison with cooling models. `profiles_from` names the stage to
            take from a result that has several; the default is the last that has a model.

    Returns:
        The result, with the table "lab": for each profile and proxy, the median depth over the ensemble and its
        standard deviation in km. An ensemble adds "lab_members", and a grid with ages adds "ages", "isotherms" and
        "age_profiles". It also holds a copy of the stages of a result that was given.

    Examples:
        A synthetic model whose Vs falls from 4.6 to 4.2 km/s at a depth of 70 km:

        >>> import hpcdisp
        >>> vs = [3.7, 4.6, 4.6, 4.2, 4.2, 4.5]
        >>> model = hpcdisp.Model([10, 30, 30, 30, 30, 0], [1.8 * v for v in vs], vs, [2.9] + [3.3] * 5)
        >>> hpcdisp.find_lab(model).table("lab")["lab_vs_km"].tolist()
        [70.0]
    """
    if not isinstance(profiles, Result | Model | str | os.PathLike):
        raise TypeError(f"profiles must be a Result, a Model or the file of either, not {type(profiles).__name__}")
    if "model" in settings:
        raise InputError("give the model as the first argument, in place of `model`", key="model")
    if "seed" in settings:
        raise InputError("find_lab takes no seed; it uses that of the inversion", key="seed")
    if isinstance(profiles, str | os.PathLike) and is_result(as_path(profiles, "profiles")):
        profiles = open_result(profiles)
    call = Call()
    if isinstance(profiles, Result):
        if not {"profile", "model"} & set(profiles.tables):
            cause = f"the result of {' and '.join(profiles.stages)} has no profile of Vs; give that of an inversion"
            raise InputError(cause, key="profiles_from")
        return call.run("lab", settings, after=profiles)
    return call.run("lab", {"model": call.input(profiles, "model"), **settings})
