import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal
from sklearn.metrics import mutual_info_score
from sklearn.mixture import GaussianMixture

from ectopy.methods.phase_space import embedding
from ectopy.methods.phase_space.base import segments_around
from ectopy.methods.phase_space.bins import PhaseBins
from ectopy.methods.phase_space.gmm import PhaseGmm
from ectopy.methods.phase_space.mixtures import VARIANCE_FLOOR, Mixture, fit_mixture, log_densities
from ectopy.methods.phase_space.tdnn import PhaseTdnn


def test_points_run_back_in_time():
    points = embedding.embed(np.arange(8), dimension=3, delay=2)
    assert points.tolist() == [[4, 2, 0], [5, 3, 1], [6, 4, 2], [7, 5, 3]]


def test_mutual_information_agrees_with_scikit_learn():
    levels = np.random.default_rng(0).integers(16, size=100).repeat(5)
    ours = embedding.mutual_information(levels.astype(float), 2)
    assert ours == pytest.approx(mutual_info_score(levels[:-2], levels[2:]))


def test_the_delay_of_a_noisy_sine_is_about_a_quarter_period():
    noise = np.random.default_rng(0).normal(0, 0.3, (5, 20_000))
    waves = np.sin(2 * np.pi * np.arange(20_000) / 40.3) + noise
    assert embedding.estimate_delay(waves, max_delay=30) == pytest.approx(10, abs=1)


def test_the_henon_map_unfolds_in_two_dimensions():
    x = [0.1, 0.1]
    for _ in range(3098):
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    segments = np.reshape(x[100:], (3, 1000))
    assert embedding.false_neighbour_fraction(segments[0], 1, delay=1) > 0.5
    assert embedding.estimate_dimension(segments, delay=1, max_dimension=8) == 2


@pytest.mark.parametrize(("dimension", "delay"), [(15, 25), (20, 1), (1, 1)])
def test_scores_match_scikit_learns_on_ecg_points(patient, dimension, delay):
    tracing, _ = patient(1)
    points = embedding.embed(segments_around(tracing, np.arange(30)), dimension, delay)
    flat = points.reshape(-1, dimension).astype(np.float64)
    theirs = [
        GaussianMixture(k, reg_covar=VARIANCE_FLOOR, tol=0.1, random_state=0).fit(flat[::4])
        for k in (8, 3)
    ]
    ours = log_densities([Mixture(m.weights_, m.means_, m.covariances_) for m in theirs], points)
    expected = [mixture.score_samples(flat).reshape(30, -1) for mixture in theirs]
    np.testing.assert_allclose(ours, expected, atol=0.02)


def test_em_recovers_a_known_mixture():
    rng = np.random.default_rng(0)
    tilted = [[1.0, 0.8], [0.8, 1.0]]
    small = rng.multivariate_normal([-3, 1], 0.2 * np.eye(2), 5000)
    points = np.vstack([small, rng.multivariate_normal([2, 0], tilted, 15000)])
    mixture, _ = fit_mixture(points.astype(np.float32), 2, seed=0)
    order = mixture.weights.argsort()
    np.testing.assert_allclose(mixture.weights[order], [0.25, 0.75], atol=0.01)
    np.testing.assert_allclose(mixture.means[order], [[-3, 1], [2, 0]], atol=0.03)
    np.testing.assert_allclose(mixture.covariances[order], [0.2 * np.eye(2), tilted], atol=0.04)


def test_em_survives_identical_points():
    mixture, _ = fit_mixture(np.ones((50, 3), dtype=np.float32), 4, seed=0)
    assert np.isfinite(log_densities([mixture], np.zeros((2, 3)))).all()


def test_the_posterior_is_the_prior_times_the_tempered_product_of_likelihoods(patient):
    tracing, labels = patient(2)
    gmm = PhaseGmm(dimension=3, components=2, points=500, tempering=0.01).fit(
        [tracing], [labels], 5
    )
    (points,) = embedding.embed(segments_around(tracing, np.array([7])), 3, 25)

    def log_likelihood(mixture):
        parts = zip(mixture.weights, mixture.means, mixture.covariances, strict=True)
        joint = [np.log(w) + multivariate_normal(m, c).logpdf(points) for w, m, c in parts]
        return logsumexp(joint, axis=0).sum()

    seen, counts = np.unique(labels, return_counts=True)
    expected = np.zeros(5)
    expected[seen] = softmax(np.log(counts) + [0.01 * log_likelihood(m) for m in gmm.mixtures_])
    np.testing.assert_allclose(gmm.predict_proba(tracing)[7], expected, atol=1e-4)


def test_the_histogram_is_numpys_with_equally_filled_bins_and_only_occupied_cells(patient):
    rng = np.random.default_rng(0)
    points = [rng.normal(shift, 1, (500, 3)).astype(np.float32) for shift in (0, 0.5)]
    bins = PhaseBins(dimension=3, delay=7, bins=6, smoothing=0.5, points=500)
    bins._fit_class_models(points)
    edges = [[-np.inf, *bins.edges_, np.inf]] * 3
    assert np.ptp(np.histogram(np.vstack(points)[:, 0], edges[0])[0]) <= 1
    dense = [np.histogramdd(cloud, edges)[0] for cloud in points]
    assert len(bins.cell_ids_) == np.count_nonzero(sum(dense)) < 6**3

    segments = segments_around(patient(2)[0], np.arange(70))
    visits = [np.histogramdd(cloud, edges)[0] for cloud in embedding.embed(segments, 3, 7)]
    expected = np.tensordot(visits, np.log(dense[1] + 0.5) - np.log(dense[0] + 0.5), 3)
    np.testing.assert_allclose(np.diff(bins._log_likelihoods(segments))[:, 0], expected, atol=1e-6)


def test_the_predictor_with_the_least_error_wins():
    def sines(period, count):
        return np.sin(2 * np.pi * np.arange(720) / period + np.arange(count)[:, None])

    tdnn = PhaseTdnn(dimension=2, delay=5, hidden=4, iterations=50)
    tdnn._fit_class_models([embedding.embed(sines(p, 1), 3, 5)[0] for p in (30, 70)])
    assert tdnn._log_likelihoods(np.vstack([sines(70, 20), sines(30, 3)])).argmax(1).tolist() == [
        *[1] * 20,
        *[0] * 3,
    ]


def test_a_segment_grows_to_hold_a_point_that_spans_more_than_two_seconds(patient):
    tracings, labels = zip(*(patient(seed) for seed in range(1, 5)), strict=True)
    estimator = PhaseGmm(dimension=16, delay=60, components=3, points=2000).fit(tracings, labels, 5)
    assert np.mean(estimator.predict_proba(tracings[0]).argmax(axis=1) == labels[0]) > 0.8
    with pytest.raises(ValueError, match="spans 3781 samples"):
        PhaseGmm(dimension=64, delay=60).check_settings()
