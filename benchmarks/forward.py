"""Dispersion curves and kernels on one core, beside disba and pysurf96, each through its public interface."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import common
import disba
import numpy as np
import pysurf96

import hpcdisp
from hpcdisp.earth.model import layer_table
from hpcdisp.forward import core

PERIODS = np.geomspace(2, 100, 64)
RIDGE = hpcdisp.read_model(common.INPUTS / "east_pacific_rise_true.txt")


def arrays(model: hpcdisp.Model) -> list[np.ndarray]:
    return [np.array(column) for column in (model.thickness, model.vp, model.vs, model.rho)]


def relayered(tops: np.ndarray) -> hpcdisp.Model:
    middles = np.append((tops[:-1] + tops[1:]) / 2, tops[-1] + 1)
    layers = np.searchsorted(RIDGE.depth, middles) - 1
    return hpcdisp.Model(np.diff(tops), RIDGE.vp[layers], RIDGE.vs[layers], RIDGE.rho[layers])


def compare(label: str, model: hpcdisp.Model, wave: str = "rayleigh", mode: int = 0, kind: str = "phase") -> None:
    """Print a row of times for one curve. Every call builds its model, and starts with no guess."""
    columns = arrays(model)
    peer = disba.PhaseDispersion if kind == "phase" else disba.GroupDispersion
    runners: dict[str, Callable[[], object]] = {
        "hpcdisp": lambda: hpcdisp.dispersion(hpcdisp.Model(*columns), PERIODS, wave, mode, kind),
        "disba": lambda: peer(*columns)(PERIODS, mode, wave),
    }
    # pysurf96 takes at most 100 layers and 60 periods, so it gets two calls.
    if len(model) <= 100:
        runners["pysurf96"] = lambda: [
            pysurf96.surf96(*columns, half, wave, mode + 1, kind, flat_earth=True) for half in np.split(PERIODS, 2)
        ]
    for name in list(runners)[1:]:
        try:
            runners[name]()
        except (disba.DispersionError, pysurf96.wrapper.Surf96Error):
            del runners[name]
    seconds = common.race(runners)

    difference = "-"
    if "disba" in seconds:
        theirs = peer(*columns)(PERIODS, mode, wave)
        ours = hpcdisp.dispersion(model, theirs.period, wave, mode, kind)
        difference = f"{np.nanmax(np.abs(theirs.velocity / ours - 1)):.0e}"
    ratios = (
        f"{seconds[name] / seconds['hpcdisp']:.0f}" if name in seconds else "fails" for name in ("disba", "pysurf96")
    )
    common.row(label, f"{seconds['hpcdisp'] * 1e6:.0f}", *ratios, difference)


def compare_kernels(kind: str) -> None:
    columns = arrays(RIDGE)
    peer = (disba.PhaseSensitivity if kind == "phase" else disba.GroupSensitivity)(*columns)
    seconds = common.race(
        {
            "hpcdisp": lambda: hpcdisp.kernels(hpcdisp.Model(*columns), PERIODS, kind=kind),
            "disba": lambda: [peer(period, parameter="velocity_s") for period in PERIODS],
        },
        rounds=3,
    )
    label = f"Rayleigh {kind} with all kernels; disba's for Vs alone"
    common.row(label, f"{seconds['hpcdisp'] * 1e6:.0f}", f"{seconds['disba'] / seconds['hpcdisp']:.0f}", "-", "-")


def compare_many(model: hpcdisp.Model, count: int = 200) -> None:
    h, vp, vs, rho = arrays(model)
    many = vs * np.random.default_rng(0).uniform(0.99, 1.01, (count, len(vs)))
    seconds = common.race(
        {
            "at once": lambda: hpcdisp.dispersion_of_many(h, vp, many, rho, PERIODS),
            "in turn": lambda: [hpcdisp.dispersion(hpcdisp.Model(h, vp, one_vs, rho), PERIODS) for one_vs in many],
            "disba": lambda: [disba.PhaseDispersion(h, vp, one_vs, rho)(PERIODS) for one_vs in many],
        },
        rounds=5,
    )
    rate, gains = count / seconds["at once"], [seconds[name] / seconds["at once"] for name in ("in turn", "disba")]
    print(
        f"dispersion_of_many, {len(model)} layers: {rate:,.0f} models a second, {gains[0]:.1f} times a loop and",
        end=" ",
    )
    print(f"{gains[1]:.0f} times disba.")


def compare_ellipticity() -> None:
    """disba takes no water for an ellipticity, so both get the model without it."""
    columns = [column[1:] for column in arrays(RIDGE)]
    runners: dict[str, Callable[[], Any]] = {
        "hpcdisp": lambda: hpcdisp.dispersion(hpcdisp.Model(*columns), PERIODS, kind="ellipticity"),
        "disba": lambda: np.abs(disba.Ellipticity(*columns)(PERIODS).ellipticity),
    }
    seconds, difference = common.race(runners), np.abs(runners["disba"]() / runners["hpcdisp"]() - 1).max()
    ratio = f"{seconds['disba'] / seconds['hpcdisp']:.0f}"
    common.row("Ellipticity, without the water", f"{seconds['hpcdisp'] * 1e6:.0f}", ratio, "-", f"{difference:.0e}")


def compare_physics() -> None:
    """Print what anisotropy and Q cost, as times over those of the isotropic, elastic model."""
    columns = arrays(RIDGE)
    faster = np.where(RIDGE.vs > 0, 1.02, 1)
    anisotropy = {"vsh": RIDGE.vs * faster, "vph": RIDGE.vp * faster, "eta": 0.95}
    losses = {"q_mu": np.linspace(300, 80, len(RIDGE)), "q_kappa": 5000.0, "reference_period": 1.0}
    physics: dict[str, dict[str, Any]] = {
        "isotropic and elastic": {},
        "Vsh 2 % above Vsv": {"vsh": anisotropy["vsh"]},
        "Vph 2 % above Vpv too, and eta 0.95": anisotropy,
        "Q and physical dispersion": losses,
        "anisotropy, Q and flattening": anisotropy | losses | {"earth": "flattened"},
    }
    work: dict[str, Callable[[hpcdisp.Model], object]] = {
        "Rayleigh": lambda model: hpcdisp.dispersion(model, PERIODS),
        "Love": lambda model: hpcdisp.dispersion(model, PERIODS, "love"),
        "Rayleigh group": lambda model: hpcdisp.dispersion(model, PERIODS, kind="group"),
        "Rayleigh mode 1": lambda model: hpcdisp.dispersion(model, PERIODS, mode=1),
        "Rayleigh kernels": lambda model: hpcdisp.kernels(model, PERIODS),
        "the `Model` alone": lambda model: None,
    }

    def run(task: str, name: str) -> None:
        work[task](hpcdisp.Model(*columns, **physics[name]))

    seconds = common.race({f"{task} {name}": partial(run, task, name) for task in work for name in physics})
    print()
    common.header("µs, and times the first row", *work)
    for name in physics:
        times = [(seconds[f"{task} {name}"], seconds[f"{task} isotropic and elastic"]) for task in work]
        common.row(name, *(f"{1e6 * time:.1f} ({time / plain:.1f})" for time, plain in times))


def main() -> None:
    warnings.filterwarnings("ignore", "overflow encountered in cast")
    common.print_machine()
    common.header("curve", "hpcdisp (µs)", "times disba", "times pysurf96", "largest difference from disba")
    compare("Rayleigh phase", RIDGE)
    compare("Rayleigh group", RIDGE, kind="group")
    compare("Rayleigh phase, mode 1", RIDGE, mode=1)
    compare("Rayleigh phase, mode 2", RIDGE, mode=2)
    compare("Love phase", RIDGE, "love")
    compare("Love group", RIDGE, "love", kind="group")
    compare("Love phase, mode 1", RIDGE, "love", 1)
    compare("Rayleigh phase, 5 layers", relayered(np.array([0, 3.296, 9.94, 20, 100])))
    compare("Rayleigh phase, 300 layers", relayered(np.append(0, np.linspace(3.296, 200, 299))))
    compare_ellipticity()
    compare_kernels("phase")
    compare_kernels("group")
    compare_physics()

    evaluations = core.routines().count_evaluations(layer_table(RIDGE), PERIODS, 0, 0) / len(PERIODS)
    print(f"\nThe isotropic Rayleigh curve takes {evaluations:.1f} evaluations a root.")
    for model in (RIDGE, relayered(np.array([0, 3.296, 9.94, 20, 100]))):
        compare_many(model)


if __name__ == "__main__":
    main()
