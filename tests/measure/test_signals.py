"""The signal processing, against closed forms and plain implementations."""

import numpy as np
import pytest
import scipy.signal
import scipy.special
from plain_stack import gather_of, plain_maxima
from seismograms import bessel_correlation, phase_velocity, wave

from hpcdisp import Curve, dispersion
from hpcdisp.earth.recordings import DAY, Segment
from hpcdisp.measure.averaging import average
from hpcdisp.measure.earthquakes.array_tracing import subarray_weights
from hpcdisp.measure.earthquakes.stack import Stack
from hpcdisp.measure.filters import pass_band
from hpcdisp.measure.merging import merge_curves
from hpcdisp.measure.noise.day_correlation import QUANTUM, Correlator
from hpcdisp.measure.noise.green import green_function
from hpcdisp.measure.reasons import MEANINGS, Reason
from hpcdisp.measure.synthetic_records import NoiseField, Teleseisms
from hpcdisp.measure.traces import Record, on_grid, resample


def tones(time):
    return np.sin(2 * np.pi * time / 7.3 + 1) + np.cos(2 * np.pi * time / 31) + 0.002 * time


def wrapped(angle):
    return np.abs(np.angle(np.exp(1j * angle)))


@pytest.mark.parametrize("step", [1, 2.5, 0.5, 0.025, 0.016, 0.032, 1 / 49.9871, 1.000013])
@pytest.mark.parametrize("start", [0, 0.37, -3.9])
def test_resampling_keeps_time(step, start):
    first, values = resample(Segment(start, step, tones(start + step * np.arange(round(2000 / step)))), 1.0)
    assert first == np.ceil(start)
    assert np.abs(values - tones(first + np.arange(len(values))))[100:-100].max() < 1e-3


def test_resampling_does_not_alias():
    time = 0.05 * np.arange(40_000)
    _, values = resample(Segment(0, 0.05, np.sin(2 * np.pi * 0.97 * time)), 1.0)
    assert np.abs(values[100:-100]).max() < 1e-3


def test_pieces_are_joined_and_gaps_are_known():
    def piece(start, end, step):
        return Segment(start, step, tones(np.arange(start, end, step)))

    whole, _ = on_grid(Record([piece(0, 2000, 1)]), 0, 1, 2000, (20, 100))
    # A change of rate, a tear, an overlap and two lost samples.
    pieces = [piece(0, 500, 0.1), piece(500.3, 1100, 1), piece(1000, 1500, 0.5), piece(1502, 2000, 1)]
    joined, covered = on_grid(Record(pieces), 0, 1, 2000, (20, 100))
    assert covered.all()
    near_a_joint = (np.abs(np.arange(2000) - np.array([[500], [1000], [1100], [1500]])) < 10).any(axis=0)
    assert joined[~near_a_joint] == pytest.approx(whole[~near_a_joint], abs=0.01)
    # The lost samples are a straight line.
    assert joined == pytest.approx(whole, abs=1)

    holed = tones(np.arange(2000.0))
    holed[300:340], holed[900:1000] = np.nan, 0
    _, covered = on_grid(Record([Segment(0, 1, holed)]), 0, 1, 2000, (20, 100))
    assert np.flatnonzero(~covered).tolist() == [*range(300, 340), *range(900, 1000)]
    assert on_grid(Record([Segment(0, 1, np.full(2000, 7.0))]), 0, 1, 2000, (20, 100)) == Reason.DEAD
    assert on_grid(Record([piece(0, 2000, 10)]), 0, 1, 2000, (20, 100)) == Reason.COARSE


def test_stack_has_the_maxima_of_the_plain_equations(each_instruction_set):
    random = np.random.default_rng(0)
    distance, periods, velocities = 5000 + random.uniform(0, 500, 7), [20, 35, 60], np.linspace(2, 5, 301)
    traces = np.array([wave(500.0 + np.arange(2048), r) for r in distance]) + 10 * random.standard_normal((7, 2048))
    weights = subarray_weights(np.array([0, 0, 1, 1, 1, 1, 1]))
    assert weights == pytest.approx([0.25] * 2 + [0.1] * 5)

    expected = plain_maxima(traces, 500, distance, weights, periods, velocities, 50, (2.5, 4.5))
    stack = Stack.of(gather_of(traces, 500, distance, periods, 50), weights, distance - distance.min(), velocities)
    for index, theirs in enumerate(expected):
        # Among the faint ones, the plain grid makes maxima of its own on slanting ridges.
        theirs = theirs[theirs[:, 2] > 0.1 * theirs[0, 2]]
        ours = stack.maxima(index, (2.5, 4.5), 4)[: len(theirs)]
        # The plain maxima are on a grid of 0.01 km/s and 1 s.
        assert ours[:, :2] == pytest.approx(theirs[:, :2], abs=0.0075)
        assert ours[:, 2] == pytest.approx(theirs[:, 2], rel=1e-3)
        assert ours[0, 0] == pytest.approx(phase_velocity(periods[index]), abs=0.03)
        assert stack.envelope(index, theirs[:1, 1]).max() == pytest.approx(theirs[0, 2], rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_every_maximum_of_noise_is_one(seed):
    random = np.random.default_rng(seed)
    distance, periods = 5000 + random.uniform(0, 600, 9), np.arange(20, 101, 10)
    gather = gather_of(random.standard_normal((9, 2048)), 500, distance, periods, 50)
    stack = Stack.of(gather, np.ones(9), distance - distance.min(), np.linspace(2, 5, 301))
    for index in range(len(periods)):
        maxima = stack.maxima(index, (2.5, 4.5), 4)
        for phase, group, height in maxima[np.isfinite(maxima[:, 0])]:
            around = stack.at(phase + np.array([-0.01, 0, 0.01])).envelope(index, group + np.array([-0.01, 0, 0.01]))
            assert (around[1, 1], around.max()) == pytest.approx((height, height), rel=2e-3)


def test_synthetic_correlation_is_the_bessel_form_of_yaos_appendix(ridge):
    field = NoiseField.of(ridge, [(2, 40), (3, 7)], [1, 0.5], 0.25, 4000)
    samples = field.correlation(150.0, 1e12, np.random.default_rng(0))
    periods = np.array([2.3, 3.4, 5.1, 6.6, 12, 19, 33])
    spectrum = np.exp(-2j * np.pi * np.outer(1 / periods, 0.25 * np.arange(-4000, 4001))) @ samples
    bessels = [scipy.special.j0(2 * np.pi * 150 / periods / dispersion(ridge, periods, mode=m)) for m in (0, 1)]
    expected = bessels[0] + np.where((periods > 3) & (periods < 7), 0.5 * bessels[1], 0) * (periods > 2.4)
    scale = spectrum.real @ expected / (expected @ expected)
    assert scale > 0
    assert spectrum / scale == pytest.approx(expected, abs=1e-3)


def test_green_function_has_the_phase_of_equations_a2_and_a4():
    periods, distance = np.array([8.0, 12, 20, 30]), 400
    kr = 2 * np.pi * distance / periods / phase_velocity(periods)
    green = green_function(Segment(-500, 1, bessel_correlation(distance)), periods, 300)
    phase = np.angle([green.windowed(period, 80, 160) for period in periods])
    assert wrapped(phase + kr + np.pi / 4).max() < 0.03
    # The exact Green's function, -(i/4) H0(2)(kr).
    assert wrapped(phase - np.angle(-1j * scipy.special.hankel2(0, kr))).max() < 0.03
    # Equation A-4 differs from it by Struve's ripple, which the window takes out.
    struve = np.angle(-scipy.special.struve(0, kr) - 1j * scipy.special.j0(kr))
    assert (wrapped(phase - struve) < 0.03 + np.sqrt(2 / np.pi / kr)).all()


def test_synthetic_earthquake_arrives_at_its_group_time_and_lags_by_kr(ridge):
    maker, random, time = Teleseisms.of(ridge, (12, 160), 2.0, 2000), np.random.default_rng(0), 2.0 * np.arange(2000)
    near, far = (maker.record(r, 0, 0, 1e12, random) for r in (6000, 6100))
    tone = np.exp(-2j * np.pi * time / 40)
    assert wrapped(np.angle(far @ tone / (near @ tone)) + 2 * np.pi * 100 / 40 / dispersion(ridge, 40)) < 1e-3
    delay = ((time * near) @ tone / (near @ tone)).real
    assert 6000 / delay == pytest.approx(dispersion(ridge, 40, kind="group")[0], rel=2e-3)


@pytest.mark.parametrize("one_bit", [False, True])
def test_day_correlation_is_that_of_the_plain_recipe(one_bit):
    random, band = np.random.default_rng(1), (6.0 if one_bit else 20.0, 30.0)
    common = random.standard_normal(DAY + 37)
    first, second = common[37:] + random.standard_normal(DAY), common[:DAY] + random.standard_normal(DAY)
    first, second = (samples * scipy.signal.windows.tukey(DAY, 0.02 * (not one_bit)) for samples in (first, second))
    correlator = Correlator([band], 1.0, 200, one_bit, False)
    spectra = [correlator.transform(Record([Segment(0, 1, samples)]), 0) for samples in (first, second)]
    lags, seconds = correlator.correlate(*spectra)

    def passed(samples):
        return np.fft.irfft(np.fft.rfft(samples) * pass_band(np.fft.rfftfreq(len(samples)), band, 1.2), len(samples))

    a, b = (np.sign(passed(samples)) if one_bit else passed(samples) for samples in (first, second))
    plain = passed(np.correlate(np.pad(b, 1000), a, "valid"))[800:-800]
    plain /= np.sqrt((a @ passed(a)) * (b @ passed(b)))
    assert seconds == DAY
    assert lags.argmax() - 200 == 37
    # The sign of the day's tapered ends differs.
    assert lags * QUANTUM == pytest.approx(plain, abs=1e-3 if one_bit else 1e-4)
    assert correlator.correlate(spectra[0], spectra[0])[0][200] * QUANTUM == pytest.approx(1, abs=1e-5)


def test_whitening_flattens_a_band():
    red = np.random.default_rng(2).standard_normal(DAY).cumsum()
    ratios = []
    for whiten in (False, True):
        correlator = Correlator([(4.0, 40.0)], 1.0, 500, False, whiten)
        day = correlator.transform(Record([Segment(0, 1, red)]), 0)
        power = np.abs(np.fft.rfft(correlator.correlate(day, day)[0]))
        ratios.append(power[30:40].mean() / power[200:210].mean())
    assert ratios[0] > 20
    assert ratios[1] == pytest.approx(1, abs=0.1)


def test_average_and_its_standard_error():
    values, none = np.array([4.0, 4.02, 3.98, 4.01, 3.99, 4.6]), np.zeros(6, dtype=bool)
    result = average(values, np.full(6, 0.5), 3, none)
    assert (result.mean, result.count, result.outliers.tolist()) == (pytest.approx(4), 5, [False] * 5 + [True])
    assert result.error == pytest.approx(np.std(values[:5], ddof=1) / 5**0.5)
    assert average(values, np.ones(6), 3, ~none).count == average(values, np.ones(6), 0, none).count == 6
    assert average(values[:2], np.array([0.3, 0.4]), 3, none[:2]).error == pytest.approx(0.25)


def test_merge_fades_across_the_overlap_and_gives_the_offset():
    short, long = Curve([15, 20, 25, 30], [3.0] * 4, 0.01), Curve([20, 24.5, 30, 45], [3.06] * 4, 0.01)
    merged, (offset,) = merge_curves([short, long, Curve([5], [4], 0.1, mode=1)])
    assert (offset.shortest, offset.longest, offset.mean) == (20, 30, pytest.approx(0.02))
    assert merged.period.tolist() == [15, 20, 24.5, 25, 30, 45, 5]
    assert merged.velocity[[0, 2, 5, 6]] == pytest.approx([3, 3.03, 3.06, 4], abs=1e-4)
    assert (np.diff(merged.velocity) > 0).all()
    assert merged.error[[0, 2]] == pytest.approx([0.01, (0.03**2 + 0.01**2 / 2) ** 0.5], rel=1e-3)


def test_every_reason_has_a_meaning():
    assert set(MEANINGS) == set(Reason)


def test_merge_invents_nothing_in_a_hole():
    merged, offsets = merge_curves([Curve([4, 5, 60], [2.0, 2.1, 4.0], 0.01), Curve([15, 20], [3.7, 3.8], 0.01)])
    assert merged.velocity.tolist() == [2.0, 2.1, 3.7, 3.8, 4.0]
    assert offsets == []


def test_files_that_abut_leave_no_mark():
    samples = 10 * np.sin(0.1 * np.arange(40_000)) + np.sin(0.006 * np.arange(40_000))
    cut = [Segment(0, 0.05, samples[:17_003]), Segment(850.15, 0.05, samples[17_003:])]
    whole, joined = (on_grid(Record(parts), 0, 4, 500, (20, 100))[0] for parts in ([Segment(0, 0.05, samples)], cut))
    assert joined.tolist() == whole.tolist()
