"""Kernels of anisotropic, anelastic and spherical models, against differences and against MINEOS."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from scipy.optimize import brentq
from support import FLAT, SPHERICAL

from hpcdisp import Model, dispersion, kernels, read_model

LAYERS = replace(
    read_model(FLAT / "ocean_anisotropic.txt"), q_mu=[0, 30, 200, 200, 300, 70, 140], q_kappa=1000, reference_period=1.0
)
PREM = read_model(SPHERICAL / "prem_ocean.card")
MODELS = {
    "flat": (LAYERS, [6, 30, 90]),
    "flattened": (replace(LAYERS, earth="flattened"), [6, 30, 90]),
    "layers on a sphere": (replace(LAYERS, earth="spherical"), [6, 90, 400]),
    "knots on a sphere": (PREM, [12, 90, 900]),
    "flattened knots": (replace(PREM, earth="flattened"), [12, 90]),
    "a gradient into the last knot": (
        Model([30, 50], [6, 7.5, 8], [3.3, 4.2, 4.6], [2.7, 3.1, 3.3], gradients=True),
        [8, 30],
    ),
    "the same on a sphere": (
        Model([30, 50], [6, 7.5, 8], [3.3, 4.2, 4.6], [2.7, 3.1, 3.3], gradients=True, earth="spherical"),
        [8, 30],
    ),
    "isotropic sphere": (replace(read_model(FLAT / "deep_water.txt"), earth="spherical"), [9, 60]),
}


def changed(model, column, values):
    """A fluid has one speed."""
    also = {"vph": np.where(model.vs > 0, model.vph, values)} if column == "vp" and model.vph is not None else {}
    return replace(model, **{column: values}, **also)


def difference(change, periods, *branch, step=1e-3):
    """Return the median of three differences over separate spans. A change of mesh within one errs by about 1e-7."""
    rise = [
        dispersion(change(s), periods, *branch) - dispersion(change(-s), periods, *branch)
        for s in step * np.arange(1, 4)
    ]
    return np.median(np.diff(rise, axis=0, prepend=0), axis=0) / (2 * step)


@pytest.mark.parametrize("kind", ["phase", "group"])
@pytest.mark.parametrize(("wave", "mode"), [("rayleigh", 0), ("rayleigh", 1), ("love", 0)])
@pytest.mark.parametrize("name", MODELS)
def test_kernels_are_the_differences(name, wave, mode, kind):
    """The differences are along random directions, which take in every row."""
    (model, periods), random = MODELS[name], np.random.default_rng(0)
    found = kernels(model, periods, wave, mode, kind)
    np.testing.assert_allclose(found.velocity, dispersion(model, periods, wave, mode, kind), rtol=1e-6)
    assert np.isfinite(found.velocity[0])
    for column in ("thickness", "vp", "vs", "rho", "vph", "vsh", "eta"):
        if (values := getattr(model, column)) is None:
            assert getattr(found, column) is None
            continue
        direction = values * random.uniform(-0.3, 1, len(model)) * ((model.vs > 0) | (column != "vph"))
        expected = difference(
            lambda s, c=column, v=values, d=direction: changed(model, c, v + s * d), periods, wave, mode, kind
        )
        size = np.abs(getattr(found, column)) @ np.abs(direction)
        miss = np.abs(getattr(found, column) @ direction - expected)
        assert (np.isnan(miss) == np.isnan(found.velocity)).all()
        assert not (miss > (1e-4 if kind == "phase" else 1e-3) * size + 1e-5).any(), (column, miss, size)


@pytest.mark.parametrize("kind", ["phase", "group"])
@pytest.mark.parametrize("depth", [3, 24.4, 220, 670])
def test_depth_of_a_discontinuity(depth, kind):
    knots = np.flatnonzero(np.abs(PREM.depth - depth) < 1e-6)
    moved = np.isin(np.arange(len(PREM)), knots)
    expected = difference(
        lambda s: replace(PREM, thickness=np.diff(PREM.depth + s * moved)), [20, 200], "rayleigh", 0, kind, step=1e-2
    )
    assert len(knots) == 2
    assert kernels(PREM, [20, 200], kind=kind).depth @ moved == pytest.approx(expected, rel=2e-3, abs=2e-7)


def from_parameters(name, p):
    """Return the parameters by their definitions, which are written here without the package's code."""
    if name == "moduli":
        speeds = {new: np.sqrt(p[old] / p["rho"]) for new, old in zip(("vph", "vp", "vs", "vsh"), "ACLN", strict=True)}
        return {**speeds, "eta": p["F"] / (p["A"] - 2 * p["L"]), "rho": p["rho"]}
    vph = np.sqrt(5 * p["vp"] ** 2 / (4 + p["phi"]))
    vsv = np.sqrt(3 * p["vs"] ** 2 / (2 + p["xi"])) if name == "voigt" else p["vs"] - p["R"] * p["vs"] / 2
    vsh = vsv * np.sqrt(p["xi"]) if name == "voigt" else 2 * p["vs"] - vsv
    return {"vph": vph, "vp": vph * np.sqrt(p["phi"]), "vs": vsv, "vsh": vsh, "eta": p["eta"], "rho": p["rho"]}


@pytest.mark.parametrize("name", ["moduli", "voigt", "arithmetic"])
def test_kernels_in_the_papers_parameters(name):
    given = {
        "moduli": {"A": [100, 220], "C": [95, 205], "F": [30, 70], "L": [32, 66], "N": [35, 70]},
        "voigt": {"vs": [3.5, 4.5], "xi": [1.05, 1.1], "vp": [6.2, 8.1], "phi": [0.95, 0.9], "eta": [0.9, 0.95]},
        "arithmetic": {"vs": [3.5, 4.5], "R": [-0.02, 0.05], "vp": [6.2, 8.1], "phi": [0.95, 0.9], "eta": [0.9, 0.95]},
    }[name]
    given = {key: np.array(values) for key, values in (given | {"rho": [2.7, 3.3]}).items()}

    def model(**changes):
        return Model([30], **from_parameters(name, given | changes), q_mu=100, reference_period=1.0)

    for wave in ("rayleigh", "love"):
        found = kernels(model(), [10, 40], wave).of(name)
        assert list(found) == list(given)
        for key, values in given.items():
            for row in range(2):
                expected = difference(
                    lambda s, k=key, v=values, r=row: model(**{k: v + s * np.eye(2)[r]}), [10, 40], wave
                )
                assert found[key][:, row] == pytest.approx(expected, rel=1e-4, abs=1e-7)


def test_an_isotropic_model_has_anisotropic_kernels_too(ridge):
    found = kernels(ridge, [5, 50], kind="group")
    of = found.of("velocities")
    assert of["vsv"] + of["vsh"] == pytest.approx(found.vs, abs=1e-5)
    assert of["vpv"] + of["vph"] == pytest.approx(found.vp, abs=1e-5)
    assert all(
        np.isfinite(values).all() for name in ("moduli", "voigt", "azimuthal") for values in found.of(name).values()
    )
    assert found.of("voigt")["vp"] == pytest.approx(found.vp, abs=1e-5)


def anisotropic_mode(tensors, rho, thickness, period, guess):
    """Return the speed near `guess` along x of one layer on a half-space, each with 21 moduli, by Stroh's method."""

    def determinant(c):
        def system(t, density):
            q, r, inverse = t[:, 0, :, 0] - density * c**2 * np.eye(3), t[:, 0, :, 2], np.linalg.inv(t[:, 2, :, 2])
            return np.block([[-inverse @ r.T, inverse], [r @ inverse @ r.T - q, -r @ inverse]])

        values, vectors = np.linalg.eig(system(tensors[1], rho[1]))
        down = vectors[:, values.imag > 0]
        top = (
            scipy.linalg.expm(-2j * np.pi / period / c * thickness * system(tensors[0], rho[0]))
            @ down
            @ np.linalg.inv(down[:3])
        )
        return (1j * np.linalg.det(top[3:])).real

    return brentq(determinant, 0.995 * guess, 1.005 * guess, xtol=1e-13)


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_azimuthal_kernels_against_a_rotated_tensor(wave):
    """This settles the signs: a Love wave's G and E terms are minus its L and N kernels."""
    model, pairs = Model([30], [6.2, 8.1], [3.5, 4.5], [2.7, 3.3]), [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]
    index = np.array([[pairs.index(tuple(sorted((i, j)))) for j in range(3)] for i in range(3)])
    extra = np.zeros((6, 6))
    extra[:3, :3], extra[:3, 5], extra[5, 5] = [[9, 1, 2], [0, -3, -1], [0, 0, 0]], [2, -1.5, 1], -2
    extra[3, 3], extra[4, 4], extra[3, 4] = -2, 3, 1.5
    extra = 1e-3 * (np.triu(extra) + np.triu(extra, 1).T)
    # Montagner and Nataf (1986).
    terms = {
        "G": ((extra[4, 4] - extra[3, 3]) / 2, extra[3, 4]),
        "B": ((extra[0, 0] - extra[1, 1]) / 2, extra[0, 5] + extra[1, 5]),
        "H": ((extra[0, 2] - extra[1, 2]) / 2, extra[2, 5]),
        "E": ((extra[0, 0] + extra[1, 1]) / 8 - extra[0, 1] / 4 - extra[5, 5] / 2, (extra[0, 5] - extra[1, 5]) / 2),
    }
    angles, speeds = np.pi / 8 * np.arange(8), []
    for angle in angles:
        turn = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
        tensors = []
        for layer, (vp, vs, rho) in enumerate(zip(model.vp, model.vs, model.rho, strict=True)):
            voigt = rho * (vs**2 * np.diag([2, 2, 2, 1, 1, 1]) + (vp**2 - 2 * vs**2) * np.pad(np.ones((3, 3)), (0, 3)))
            tensor = (voigt + extra * (layer == 0))[index[:, :, None, None], index]
            tensors.append(np.einsum("ai,bj,ck,dl,ijkl", turn, turn, turn, turn, tensor))
        speeds.append(anisotropic_mode(tensors, model.rho, 30, 20, dispersion(model, 20, wave)[0]))
    found = {name: values[0, 0] for name, values in kernels(model, 20, wave).of("azimuthal").items()}
    for multiple, names in ((2, "GBH"), (4, "E")):
        exact = [np.mean(2 * np.array(speeds) * part(multiple * angles)) for part in (np.cos, np.sin)]
        assert sum(found[name] * np.array(terms[name]) for name in names) == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize(("wave", "names"), [("rayleigh", ("vsv", "vpv", "vsh", "vph")), ("love", ("vsv", "vsh"))])
def test_kernels_against_mineos(data, wave, names):
    model = read_model(data / "mineos_other/model1_simple")
    periods, widths = [8, 15, 29, 54, 102, 140], (model.thickness + np.roll(model.thickness, 1)) / 2
    found = kernels(model, periods, wave)
    speeds = dict(zip(("vpv", "vph", "vsv", "vsh"), (model.vp, model.vph, model.vs, model.vsh), strict=True))
    for place, period in enumerate(periods):
        table = np.loadtxt(data / f"mineos_other/example1{wave[0].upper()}_cvfrechet_{period}.0s.gz")[::-1]
        table = np.vstack(
            [table, np.column_stack([1e3 * (model.radius - model.depth), np.zeros((len(model), 6))])[len(table) :]]
        )
        assert model.radius - table[:, 0] / 1e3 == pytest.approx(model.depth, abs=0.06)
        # What each knot takes of a kernel that is linear between the knots.
        theirs = 1e3 * table[:, 1 : 1 + len(names)].T
        theirs = (
            2 / 3 * widths * theirs
            + (model.thickness * np.roll(theirs, -1, 1) + np.roll(model.thickness * theirs, 1, 1)) / 6
        )
        ours = np.array([found.of("velocities")[name][place] * speeds[name] / found.velocity[place] for name in names])
        assert np.abs(ours - theirs).sum() < 0.04 * np.abs(theirs).sum()
