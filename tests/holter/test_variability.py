import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal import welch

from ectopy.holter.episodes import episodes
from ectopy.holter.spectrum import nn_spectrum
from ectopy.holter.variability import MEASURES, variability


def measure(reading):
    return variability(reading.series, episodes(reading), reading.duration_s)


@pytest.fixture(scope="module")
def two_waves(intervals_at):
    """RR intervals that swing by 40 ms at 0.1 Hz, and by 20 ms at 0.25 Hz."""

    def rate_bpm(t):
        return 60 / (0.8 + 0.04 * np.sin(0.2 * np.pi * t) + 0.02 * np.sin(0.5 * np.pi * t))

    return lambda duration_s: intervals_at(rate_bpm, duration_s)


def test_variability_is_of_successive_normal_intervals_only(reading_of):
    result = measure(reading_of([1, 0.8, 0.9, 0.7, 0.4, 1.3, 1.0, 0.95, 0.94], "NNNNVNNNN"))
    assert result["sdnn_ms"] == round(np.std([800, 900, 700, 1000, 950, 940], ddof=1), 1)
    assert result["rmssd_ms"] == round(np.sqrt((100**2 + 200**2 + 50**2 + 10**2) / 4), 1)
    assert result["pnn50_percent"] == 50


@pytest.mark.parametrize("duration_s", [120, 9000])
def test_a_sine_wave_has_half_its_squared_amplitude_as_power(reading_of, two_waves, duration_s):
    result = measure(reading_of(two_waves(duration_s)))
    assert (result["lf_ms2"], result["hf_ms2"]) == pytest.approx((40**2 / 2, 20**2 / 2), rel=0.06)
    assert result["variability"]["withheld"] == {}


def test_the_spectrum_is_that_of_scipy():
    nn_ms = np.random.default_rng(0).normal(800, 50, 150)
    times_s = np.cumsum(nn_ms) / 1000
    even_ms = CubicSpline(times_s, nn_ms, bc_type="natural")(np.arange(*times_s[[0, -1]], 0.25))
    _, density = welch(even_ms, 4, np.hanning(len(even_ms)), nfft=2048, detrend="linear")
    np.testing.assert_allclose(
        nn_spectrum(times_s, nn_ms).density_ms2_per_hz[1:-1], density[1:-1], 1e-4
    )


@pytest.mark.parametrize("kind", ["af", "svt", "vt", "paced"])
def test_time_in_an_arrhythmia_never_counts(reading_of, two_waves, kind):
    sinus_s = two_waves(900)
    erratic_s = np.random.default_rng(0).uniform(0.4, 1.0, 400).tolist()
    span = (kind, sum(sinus_s), sum(sinus_s + erratic_s))
    alone = measure(reading_of(sinus_s))
    mixed = measure(reading_of(sinus_s + erratic_s + sinus_s, rhythms=[span]))
    for name in MEASURES:
        assert mixed[name] == pytest.approx(alone[name], rel=0.05)


@pytest.mark.parametrize(("kind", "reason"), [("af", "atrial fibrillation"), ("paced", "paced")])
def test_all_is_withheld_in_af_and_pacing(reading_of, two_waves, kind, reason):
    result = measure(reading_of(two_waves(300), rhythms=[(kind, 0, 250)]))
    for name in MEASURES:
        assert result[name] is None
        assert reason in result["variability"]["withheld"][name]


@pytest.mark.parametrize(
    ("duration_s", "withheld"), [(30, ["lf_ms2", "hf_ms2"]), (60, ["lf_ms2"]), (120, [])]
)
def test_a_band_needs_a_long_enough_recording(reading_of, two_waves, duration_s, withheld):
    result = measure(reading_of(two_waves(duration_s)))
    reasons = result["variability"]["withheld"]
    assert [name for name in MEASURES if result[name] is None] == list(reasons) == withheld
    assert all("needs a recording of at least" in reason for reason in reasons.values())


@pytest.mark.parametrize(("labels", "n_withheld"), [("NV" * 150, 5), ("NNNNV" * 60, 2), ("", 5)])
def test_too_few_normal_intervals_give_no_measure(reading_of, labels, n_withheld):
    result = measure(reading_of([1] * len(labels), labels, tail_s=200))
    reasons = list(result["variability"]["withheld"].values())
    assert reasons == ["there are too few intervals between normal beats"] * n_withheld
