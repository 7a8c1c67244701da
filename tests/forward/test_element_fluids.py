"""The spectral elements with a fluid between solids: ice shelves, lakes and icy moons. All models are synthetic."""

from dataclasses import replace

import numpy as np
import propagator
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from hpcdisp import InputError, Model, dispersion, kernels
from hpcdisp.earth.knots import as_knots
from hpcdisp.forward import elements

# 4 pi G, in 1/s² for a density in g/cm³.
GRAVITATION = 4 * np.pi * 6.6743e-8
SHELF = Model([0.3, 0.5, 1, 20], [3.87, 1.45, 3, 6, 8], [1.95, 0, 1.5, 3.5, 4.5], [0.917, 1.028, 2.2, 2.75, 3.3])


def moon(radius, shell, ocean):
    """Return an ice shell on an ocean on rock, as knots down to the centre."""
    columns = np.repeat([[3.9, 1.45, 5.5], [1.95, 0, 3], [0.92, 1.03, 2.6]], 2, axis=1)
    thickness = [shell, 0, ocean, 0, radius - shell - ocean]
    return Model(thickness, *columns, gradients=True, earth="spherical", radius=radius)


@pytest.mark.parametrize("model", [SHELF, as_knots(SHELF)], ids=["layers", "knots"])
def test_a_flat_ice_shelf(model):
    """The values are the sign changes of a propagator with 60 digits."""
    expected = [
        [0.72558, 0.45463, 0.30678],
        [1.59116, 2.94940, 3.18184],
        [2.87863, 3.36692, 3.36832],
        [3.36166, 4.14409, 4.48951],
    ]
    found = [elements.solve(model, np.array([2.0, 5, 10]), "rayleigh", mode, "flat").phase for mode in range(4)]
    np.testing.assert_allclose(found, expected, atol=6e-6)


@pytest.mark.parametrize("mode", [0, 1])
def test_a_thin_plate_keeps_its_digits(mode):
    """Both the bending and the stretching of 10 m of ice are tiny differences of its stiffness."""
    model = Model([0.01, 0.1], [3.87, 1.45, 6], [1.95, 0, 3.5], [0.917, 1.028, 2.75])
    found = elements.solve(model, np.array([0.5, 300.0]), "rayleigh", mode, "flat").phase[1]
    assert found == pytest.approx(propagator.root(model, 300, found), rel=1e-9)


def test_a_love_wave_in_a_floating_plate():
    periods = np.array([0.05, 1, 100])
    for mode in (0, 1):
        expected = (1.95**-2 - (mode * periods / 0.6) ** 2 + 0j) ** -0.5
        found = elements.solve(as_knots(SHELF), periods, "love", mode, "flat").phase
        np.testing.assert_allclose(found, np.where(abs(expected.imag) > 0, np.nan, expected.real), rtol=1e-9)


@pytest.mark.parametrize(("ice", "water"), [(0.3, 0.5), (0.002, 0.05), (0.05, 4)])
def test_the_flexural_gravity_wave(ice, water):
    """A thin plate on incompressible water over a rigid floor has ω² (ρ coth(k H) / k + ρ' h) = D k⁴ + ρ g."""
    model = Model([ice, water], [3.87, 4, 18], [1.95, 0, 10], [0.917, 1.028, 3.3], earth="spherical")
    periods = np.array([50.0, 100, 200, 400, 800])
    rigidity = 0.917 * 1.95**2 * (1 - (1.95 / 3.87) ** 2) * ice**3 / 3

    def speed(omega):
        def balance(k):
            return omega**2 * (1.028 / (k * np.tanh(k * water)) + 0.917 * ice) - rigidity * k**4 - 1.028 * 9.82e-3

        return omega / brentq(balance, 1e-3, 1e3, xtol=1e-14)

    omega = 2 * np.pi / periods
    phase, low, high = (np.array([speed(w) for w in omega * factor]) for factor in (1, 0.9999, 1.0001))
    # The closed form leaves out the plate's shear, which matters at the shorter periods.
    np.testing.assert_allclose(dispersion(model, periods), phase, rtol=1e-2)
    np.testing.assert_allclose(dispersion(model, periods[2:]), phase[2:], rtol=2e-3)
    np.testing.assert_allclose(
        dispersion(model, periods, kind="group"), 2e-4 / (1.0001 / high - 0.9999 / low), rtol=3e-2
    )


@pytest.mark.parametrize("two_waters", [False, True])
def test_modes_under_ice_are_numbered_as_on_a_flat_earth(two_waters):
    """The periods pass those at which the flexural wave is as slow as a gravity wave on deep water."""
    rows = [0, 1, 1, 2, 3, 4] if two_waters else range(5)
    model = Model(*(column[rows] for column in (SHELF.thickness, SHELF.vp, SHELF.vs, SHELF.rho)))
    model = replace(model, rho=model.rho + 0.004 * two_waters * (np.arange(len(model)) == 2))
    periods = np.geomspace(2, 1000, 60)
    flat, sphere = (
        np.array([dispersion(model, periods, mode=mode, earth=earth) for mode in range(3)])
        for earth in ("flat", "spherical")
    )
    np.testing.assert_allclose(sphere[0, periods < 20], flat[0, periods < 20], rtol=0.02)
    assert (sphere[0] > flat[0]).all()
    assert (sphere[0, periods > 20] < 0.25).all()
    np.testing.assert_allclose(sphere[1], flat[1], rtol=0.01)
    np.testing.assert_allclose(sphere[2, periods < 100], flat[2, periods < 100], rtol=0.02)
    assert (dispersion(model, periods, kind="group", earth="spherical") > 0).all()


def test_a_mode_beyond_the_search_is_missing_and_keeps_its_number():
    """Under open water nothing as slow as its gravity waves is sought, and at 100 s the flexural wave is that slow."""
    pond = Model([0.02, *SHELF.thickness], [1.45, *SHELF.vp], [0, *SHELF.vs], [1, *SHELF.rho], earth="spherical")
    assert dispersion(pond, [10, 100]) == pytest.approx(
        [dispersion(pond, 10, earth="flat")[0], np.nan], 0.01, nan_ok=True
    )
    assert dispersion(pond, [10, 100], mode=1) == pytest.approx(dispersion(pond, [10, 100], mode=1, earth="flat"), 0.01)


def test_the_edge_of_the_search_is_no_root():
    """The wave in the mud is slower than a tsunami from about 20 s on, and the scan for backward waves starts there."""
    mud = Model([4, 2, 7], [1.5, 1.6, 6.5, 8], [0, 0.04, 3.7, 4.5], [1.03, 1.5, 2.9, 3.3], earth="spherical")
    periods = np.geomspace(10, 60, 12)
    found = elements.solve(mud, periods, "rayleigh", 0, "spherical")
    assert np.isfinite(found.phase[0])
    assert np.isnan(found.phase[periods > 25]).all()
    assert not (found.group <= 0).any()


def surface_determinant(model, period, c):
    """Return the determinant of the tractions and the potential's flux at the surface of `moon`.

    The six equations of a self-gravitating sphere are integrated outward, with four in the ocean.
    """
    omega2, order = (2 * np.pi / period) ** 2, 2 * np.pi * model.radius / (period * c) - 0.5
    k, tops = np.sqrt(order * (order + 1)), model.radius - model.depth[::2]
    feet, densities = np.append(tops[1:], 0), model.rho[::2]

    def slopes(r, flat, vp, vs, rho):
        u, v, p, normal, shear, flux = flat.reshape(6, -1)
        g = GRAVITATION * densities @ (np.clip(r, feet, tops) ** 3 - feet**3) / (3 * r**2)
        mu, modulus = rho * vs**2, rho * vp**2
        lame, stiff = modulus - 2 * mu, mu * (3 * modulus - 4 * mu) / (modulus * r**2)
        if not vs:
            v = k * (rho * g * u - normal + rho * p) / (omega2 * rho * r)
        coupling, dp = k * (rho * g / r - 2 * stiff), flux - GRAVITATION * rho * u - (order + 1) * p / r
        dnormal = (4 * stiff - rho * (omega2 + 4 * g / r)) * u + coupling * v - 4 * mu * normal / (modulus * r)
        dshear = coupling * u + (k**2 * (stiff + mu / r**2) - omega2 * rho - 2 * mu / r**2) * v
        return np.concatenate(
            [
                (normal - lame * (2 * u - k * v) / r) / modulus,
                (v - k * u) / r + shear / mu if vs else 0 * u,
                dp,
                dnormal + k * shear / r + rho * (flux - (order + 1) * p / r),
                dshear + (k * rho * p - k * lame * normal / modulus - 3 * shear) / r if vs else 0 * u,
                (GRAVITATION * rho * (k * v - (order + 1) * u) + (order - 1) * flux) / r,
            ]
        )

    def cross(y, layer):
        span = (feet[layer] or tops[layer] * 1e-9 ** (0.5 / (order - 1)), tops[layer])
        material = (model.vp[2 * layer], model.vs[2 * layer], densities[layer])
        return (
            solve_ivp(slopes, span, y.ravel(), "DOP853", args=material, rtol=1e-10, atol=1e-16).y[:, -1].reshape(6, -1)
        )

    y = cross(np.eye(6)[:, 3:] * [1, 1, 1e-6], 2)
    y = y[:, 1:] - y[:, :1] * y[4, 1:] / y[4, 0]
    y[[1, 4]] = 0
    y = cross(y / np.abs(y[0]), 1)
    return np.linalg.det(cross(np.column_stack([y, np.eye(6)[1]]), 0)[3:])


@pytest.mark.parametrize(
    ("body", "period", "mode"),
    [
        ((1561, 20, 100), 1000, 0),
        ((1561, 20, 100), 1000, 1),
        ((1561, 5, 120), 1300, 0),
        ((1561, 20, 100), 200, 2),
        ((252, 20, 40), 300, 0),
        ((252, 20, 40), 50, 1),
        ((30, 1, 3), 200, 0),
    ],
)
def test_an_icy_moon_against_the_equations_of_motion(body, period, mode):
    model = moon(*body)
    c = dispersion(model, period, mode=mode)[0]
    assert surface_determinant(model, period, c * (1 - 2e-6)) * surface_determinant(model, period, c * (1 + 2e-6)) < 0


def test_the_flexural_wave_of_a_moon_is_one_branch():
    """It passes the speed of gravity waves on deep water, where a fluid's plain pressure has a pole."""
    model, periods = moon(1561, 0.2, 100), np.geomspace(20, 1400, 400)
    phase, group = dispersion(model, periods), dispersion(model, periods, kind="group")
    slope = np.diff(np.log(phase)) / np.diff(np.log(periods))
    np.testing.assert_allclose(slope, (phase / group - 1)[1:] / 2 + (phase / group - 1)[:-1] / 2, atol=1e-3)
    deep_water = GRAVITATION / 3 * 2.31 * 1561 * periods / (2 * np.pi)
    assert phase[0] > deep_water[0]
    assert phase[-1] < deep_water[-1]


def test_the_longest_period_follows_the_density():
    assert np.isfinite(dispersion(moon(252, 2, 20), 1500)).all()
    with pytest.raises(InputError, match=r"takes up to 15\d\d s"):
        dispersion(moon(252, 2, 20), 2000)


@pytest.mark.parametrize("kind", ["phase", "group"])
@pytest.mark.parametrize("mode", [0, 1, 2])
@pytest.mark.parametrize(
    ("model", "periods"),
    [
        (as_knots(SHELF), [2, 8]),
        (replace(SHELF, earth="spherical", q_mu=100, q_kappa=300, reference_period=1), [3, 60, 300]),
        (replace(moon(252, 5, 40), rho=[0.9, 0.93, 1, 1.06, 2.5, 2.8]), [10, 60]),
        (moon(1561, 3, 100), [100, 900]),
    ],
    ids=["flat", "shelf", "small moon", "large moon"],
)
def test_kernels_are_the_differences(model, periods, mode, kind):
    found, random = kernels(model, periods, mode=mode, kind=kind), np.random.default_rng(0)
    assert np.isfinite(found.velocity[0])
    for column in ("thickness", "vp", "vs", "rho"):
        values = getattr(model, column)
        direction = values * random.uniform(-0.3, 1, len(model))
        # The last knot of a moon stays at its centre.
        direction[-2] *= column != "thickness"
        high, low = (
            dispersion(replace(model, **{column: values + step * direction}), periods, mode=mode, kind=kind)
            for step in (1e-3, -1e-3)
        )
        size = np.abs(getattr(found, column)) @ np.abs(direction)
        miss = np.abs(getattr(found, column) @ direction - (high - low) / 2e-3)
        assert not (miss > 1e-3 * size + 2e-5 * found.velocity).any(), (column, miss, size)
