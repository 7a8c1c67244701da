"""The LAB proxies of the profiles that a stage has stored: its ensemble, or else its one model."""

from typing import Any, NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.crust import CRUST_LAYERS
from hpcdisp.earth.knots import as_layers
from hpcdisp.earth.model import Model, solid_top, velocities
from hpcdisp.earth.scaling import find_moho
from hpcdisp.interpret import lab
from hpcdisp.interpret.lab import PROXIES, Column, Criteria
from hpcdisp.results.stored import load_model
from hpcdisp.runtime.store import Group


class Profiles(NamedTuple):
    tops: Floats
    moho: float
    # [profile, layer]: the best model, and then the members.
    values: dict[str, Floats]
    # Whether the model is given and not inverted, so that only its layers limit what is known.
    given: bool = False


def count_members(group: Group) -> int:
    return group.shape("member_vs")[-2] if "member_vs" in group else 0


def model_profiles(model: Model) -> Profiles:
    """Its Vs is Vsv."""
    layers = as_layers(model)
    _, _, vsv, vsh, *_ = velocities(layers)
    xi = np.divide(vsh, vsv, out=np.ones(len(vsv)), where=vsv > 0) ** 2
    return Profiles(layers.depth, find_moho(layers) or solid_top(layers), {"vs": vsv[None], "xi": xi[None]}, True)


def stored_profiles(group: Group, cell: int | None) -> Profiles:
    """Of a cell or a region, or of the stage's one curve."""
    if "predicted" not in group:
        return model_profiles(load_model(group))
    where: Any = ... if cell is None else cell
    names = [name for name, mark in (("vs", "vs"), ("xi", "xi_error"), ("gc", "gc"), ("gs", "gs")) if mark in group]
    values = {name: group.read(name, where)[None] for name in names}
    if count_members(group):
        values = {name: np.vstack([best, group.read(f"member_{name}", where)]) for name, best in values.items()}
    tops = group.read("depth", where)
    if cell is not None:
        return Profiles(tops, tops[len(CRUST_LAYERS)], values)
    moho = (
        group["fitted_moho"]
        if "fitted_moho" in group
        else group.attribute("moho_km", tops[np.argmax(values["vs"][0] > 0)])
    )
    return Profiles(tops, float(moho), values)


def lab_record(profiles: Profiles, motion: float, criteria: Criteria) -> tuple[Floats, ...]:
    """By proxy: the median, the deviation, the share of the members that have it, and the best model's.

    Then each member's.
    """
    count = len(profiles.values["vs"])
    done = np.asarray(np.isfinite(profiles.values["vs"]).all(axis=1))
    if not done[0]:
        return *np.full((4, len(PROXIES)), np.nan), np.full((count - 1, len(PROXIES)), np.nan)
    column, depths = Column.of(profiles.tops, profiles.moho, criteria), np.full((count, len(PROXIES)), np.nan)
    depths[done] = lab.proxies(
        column, {name: values[done] for name, values in profiles.values.items()}, motion, criteria
    )
    has_ensemble = done.sum() > 2
    median, deviation, share = lab.summarise(column, depths[1:][done[1:]] if has_ensemble else depths[:1])
    return median, deviation if has_ensemble or profiles.given else deviation * np.nan, share, depths[0], depths[1:]
