"""Dispersion curves and kernels on one core, beside disba and pysurf96, each through its public interface."""

import warnings
from collections.abc import Callable

import common
import disba
import numpy as np
import pysurf96

import hpcdisp
from hpcdisp.earth.model import core_table
from hpcdisp.forward import core

PERIODS = np.geomspace(2, 100, 64)
# The operations for one layer in one evaluation, counted in secular_function.f90 and hyperbolic.f90: 5 to set up, 52 in
# the two series, 12 for each of typically 1.5 doublings, 14 at the interface, 32 in the product, and 14 for a count in
# every third sweep.
OPERATIONS = 125
RIDGE = hpcdisp.read_model(common.INPUTS / "east_pacific_rise_true.txt")


def arrays(model: hpcdisp.Model) -> list[np.ndarray]:
    return [np.array(column) for column in (model.thickness, model.vp, model.vs, model.rho)]


def relayered(tops: np.ndarray) -> hpcdisp.Model:
    middles = np.append((tops[:-1] + tops[1:]) / 2, tops[-1] + 1)
    layers = np.searchsorted(RIDGE.depth, middles) - 1
    return hpcdisp.Model(np.diff(tops), RIDGE.vp[layers], RIDGE.vs[layers], RIDGE.rho[layers])


def compare(label: str, model: hpcdisp.Model, wave: str = "rayleigh", mode: int = 0, kind: str = "phase") -> None:
    """Print a row of times for one curve. Every call starts cold: hpcdisp keeps nothing from one to the next."""
    columns = arrays(model)
    peer = (disba.PhaseDispersion if kind == "phase" else disba.GroupDispersion)(*columns)
    runners: dict[str, Callable[[], object]] = {
        "hpcdisp": lambda: hpcdisp.dispersion(model, PERIODS, wave, mode, kind),
        "disba": lambda: peer(PERIODS, mode, wave),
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
        theirs = peer(PERIODS, mode, wave)
        ours = hpcdisp.dispersion(model, theirs.period, wave, mode, kind)
        difference = f"{np.nanmax(np.abs(theirs.velocity / ours - 1)):.0e}"
    ratios = (
        f"{seconds[name] / seconds['hpcdisp']:.0f}" if name in seconds else "fails" for name in ("disba", "pysurf96")
    )
    common.row(label, f"{seconds['hpcdisp'] * 1e6:.0f}", *ratios, difference)


def compare_kernels(kind: str) -> None:
    peer = (disba.PhaseSensitivity if kind == "phase" else disba.GroupSensitivity)(*arrays(RIDGE))
    seconds = common.race(
        {
            "hpcdisp": lambda: hpcdisp.kernels(RIDGE, PERIODS, kind=kind),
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


def distance_to_the_limit(evaluations: float) -> None:
    """Print the rate of arithmetic beside the core's peak, which is taken as that of a large matrix product."""
    square = np.ones((768, 768))
    seconds = common.race({"curve": lambda: hpcdisp.dispersion(RIDGE, PERIODS), "peak": lambda: square @ square})
    ns, peak = (
        1e9 * seconds["curve"] / (len(RIDGE) * len(PERIODS)),
        2 * len(square) ** 3 / seconds["peak"] / 1e9,
    )
    rate = OPERATIONS * evaluations / ns
    print(f"That is {ns:.0f} ns a layer and period, and {ns / evaluations:.1f} ns a layer and evaluation,")
    print(f"or about {rate:.0f} GFlop/s: {100 * rate / peak:.0f} % of a matrix product's {peak:.0f}.")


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
    compare_kernels("phase")
    compare_kernels("group")

    evaluations = core.routines().count_evaluations(core_table(RIDGE), PERIODS, 0, 0) / len(PERIODS)
    peer = arrays(RIDGE)
    seconds = common.race(
        {
            "hpcdisp": lambda: hpcdisp.dispersion(hpcdisp.Model(*peer), PERIODS),
            "disba": lambda: disba.PhaseDispersion(*peer)(PERIODS),
        }
    )
    print(f"\nThe first row takes {evaluations:.1f} evaluations a root.")
    distance_to_the_limit(evaluations)
    ratio = seconds["disba"] / seconds["hpcdisp"]
    print(f"With a new model built and checked for each call it is {ratio:.0f} times disba.")
    for model in (RIDGE, relayered(np.array([0, 3.296, 9.94, 20, 100]))):
        compare_many(model)


if __name__ == "__main__":
    main()
