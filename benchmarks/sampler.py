"""What a sampler pays on one core: building a model, and the corrected sphere with its errors. Models are synthetic."""

import time
from contextlib import suppress
from dataclasses import replace
from itertools import cycle

import common
import numpy as np

import hpcdisp
from hpcdisp.earth.knots import as_layers, row_depths

RIDGE = hpcdisp.read_model(common.INPUTS / "east_pacific_rise_true.txt")
OCEAN = hpcdisp.read_model(common.INPUTS / "anisotropic_ocean.txt")
CURVE_PERIODS = np.geomspace(2, 100, 64)
# Those of inputs/pacific_lab.toml.
PERIODS = np.array([25, 27, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 175, 200, 250.0])
RANGES = ((0, 50), (11, 100), (80, 220), (200, 410), (410, 660), (660, 9000), (0, 220), (220, 9000), (0, 9000))


def isotropic_curve() -> object:
    return hpcdisp.dispersion(RIDGE, CURVE_PERIODS)


def time_models() -> None:
    h, vp, vs, rho = columns = [np.array(column) for column in (RIDGE.thickness, RIDGE.vp, RIDGE.vs, RIDGE.rho)]
    lists, vsh, eta, q = [column.tolist() for column in columns], 1.02 * vs, np.ones(len(vs)), np.full(len(vs), 100.0)
    seconds = common.race(
        {
            "curve": isotropic_curve,
            "from arrays": lambda: hpcdisp.Model(h, vp, vs, rho),
            "with anisotropy and Q": lambda: hpcdisp.Model(
                h, vp, vs, rho, vph=vp, vsh=vsh, eta=eta, q_mu=q, reference_period=1.0
            ),
            "from lists": lambda: hpcdisp.Model(*lists),
            "by `dataclasses.replace`": lambda: replace(RIDGE, vs=vs),
        }
    )
    curve = seconds.pop("curve")
    common.header(f"a `Model` of {len(RIDGE)} layers", "µs", f"share of its Rayleigh curve's {1e6 * curve:.0f} µs")
    for name, taken in seconds.items():
        common.row(name, f"{1e6 * taken:.1f}", f"{taken / curve:.2f}")


def sphere_of(mode: int = 0, kind: str = "phase", tolerance: float = 2e-4) -> hpcdisp.SamplerSphere:
    periods = PERIODS[:12] if mode else PERIODS
    waves = np.repeat(["rayleigh", "love"], len(periods))
    return hpcdisp.SamplerSphere(OCEAN, np.tile(periods, 2), waves, mode, kind, tolerance=tolerance)


def changes_of_vs(count: int) -> np.ndarray:
    """Return factors [model, layer] within 8 % of 1: in ranges of depth, and then so many that are random by layer."""
    at = row_depths(OCEAN)
    boxes = [sign * ((at > top) & (at < foot)) for top, foot in RANGES for sign in (-1, 1)]
    return 1 + 0.08 * np.vstack([boxes, np.random.default_rng(0).uniform(-1, 1, (count, len(at)))])


def time_sphere() -> None:
    began = time.process_time()
    sphere = sphere_of()
    built = time.process_time() - began
    h, vp, rho, vph, eta, q = OCEAN.thickness, OCEAN.vp, OCEAN.rho, OCEAN.vph, OCEAN.eta, OCEAN.q_mu
    speeds = cycle([(OCEAN.vs * factor, OCEAN.vsh * factor) for factor in changes_of_vs(100)])

    def new_model() -> hpcdisp.Model:
        vs, vsh = next(speeds)
        return hpcdisp.Model(h, vp, vs, rho, vph=vph, vsh=vsh, eta=eta, q_mu=q, reference_period=50, earth="spherical")

    seconds = common.race(
        {"curve": isotropic_curve, "quick": lambda: sphere(new_model()), "exact": lambda: sphere.exact(new_model())}
    )
    print(f"\nA new model and its 30 velocities take {1e6 * seconds['quick']:.0f} µs on the corrected sphere, which is")
    print(f"{seconds['quick'] / seconds['curve']:.2f} times the isotropic curve.", end=" ")
    print(f"The exact solver takes {1e6 * seconds['exact']:.0f} µs, and finding the correction {built:.2f} s.\n")


def scaled(model: hpcdisp.Model, factor: np.ndarray) -> hpcdisp.Model:
    return replace(model, vs=model.vs * factor, vsh=model.vsh * factor)


def relayered(random: np.random.Generator) -> hpcdisp.Model:
    """Return the ocean model with 20 to 60 other layers in its mantle."""
    count = random.integers(20, 61)
    shares = np.linspace(0.1, 1, count) + random.uniform(-0.3, 0.3, count) / count
    return as_layers(OCEAN, np.concatenate([OCEAN.depth[:5], 10 + 1200 * shares**2]))


def wild(random: np.random.Generator) -> hpcdisp.Model:
    """Return the ocean model with Vs changed by up to 25 %, and at random its other properties and its layers too."""
    while True:
        model, size = relayered(random) if random.random() < 0.5 else OCEAN, random.uniform(0.02, 0.25)
        steps = (np.searchsorted(np.sort(1200 * random.random(4) ** 2), row_depths(model)) for _ in range(8))
        shapes = np.array([random.uniform(-size, size, 5)[step] for step in steps]) * (model.vs > 0)
        vs, vp, vsh, vph, rho, eta, q, h = shapes * np.append(1, random.random(7) < 0.35)[:, None]
        vp = 1 + random.random() * vs + vp / 2
        changes = {"vs": 1 + vs, "vsh": 1 + vs + vsh / 2, "vp": vp, "vph": vp * (1 + vph / 3), "rho": 1 + rho / 3}
        changes |= {"eta": 1 + eta, "q_mu": 1 + 3 * q, "thickness": 1 + h}
        with suppress(hpcdisp.InputError):
            return replace(model, **{name: getattr(model, name) * factor for name, factor in changes.items()})


def measure_errors(count: int = 500) -> None:
    random = np.random.default_rng(1)
    others = [relayered(random) for _ in range(count)]
    sets = {
        "Vs within 8 %": [scaled(OCEAN, factor) for factor in changes_of_vs(count)],
        "other layers, Vs within 5 %": [scaled(model, random.uniform(0.95, 1.05, len(model))) for model in others],
        "everything, Vs within 25 %": [wild(random) for _ in range(count)],
    }
    common.header("branch, tolerance", "changes", "exact solver (%)", "mean µs", "largest error (%)", "over tolerance")
    for mode, kind, tolerance in ((0, "phase", 2e-4), (1, "phase", 2e-4), (0, "group", 2e-4), (0, "group", 5e-4)):
        sphere, label = sphere_of(mode, kind, tolerance), f"{kind}, mode {mode}, {100 * tolerance:g} %"
        for name, models in sets.items():
            sphere.exact_calls, began = 0, time.process_time()
            values = np.array([sphere(model) for model in models])
            mean, share = (time.process_time() - began) / len(models), sphere.exact_calls / len(models)
            errors = np.abs(values / [sphere.exact(model) for model in models] - 1).max(axis=1)
            over = f"{(~(errors <= tolerance)).sum()} of {len(models)}"
            common.row(label, name, f"{100 * share:.0f}", f"{1e6 * mean:.0f}", f"{100 * errors.max():.3f}", over)


if __name__ == "__main__":
    common.print_machine()
    time_models()
    time_sphere()
    measure_errors()
