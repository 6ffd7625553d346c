from dataclasses import dataclass

import numpy as np
import pytest
import torch
from torch import nn

from ectopy import EctopyError
from ectopy.errors import DivergedError
from ectopy.methods import TorchMethod, Tracing
from ectopy.methods.user import torch_method

QUICK = {"epochs": 1, "epoch_beats": 256, "window_s": 0.5}


def method_of(make_network):
    """Return the class that a user would write around a function of (n_samples, n_classes)."""
    return dataclass(type("Mine", (TorchMethod,), {"network": staticmethod(make_network)}))


def with_dropout(n_samples, n_classes):
    return nn.Sequential(nn.BatchNorm1d(1), nn.Flatten(), nn.Dropout(), nn.LazyLinear(n_classes))


def test_the_network_sees_windows_at_360_hz_centred_on_r_and_scaled_to_the_qrs():
    seen = []

    def network(n_samples, n_classes):
        layers = nn.Sequential(nn.Flatten(), nn.Linear(n_samples, n_classes))
        layers.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0]))
        return layers

    r_peaks = np.arange(720, 14_000, 720)
    samples = np.arange(14_400)
    signal_mv = 3 * np.exp(-(((samples[:, None] - r_peaks) / 8.0) ** 2)).sum(axis=1) + 5
    tracing = Tracing(signal_mv.astype(np.float32), 720.0, r_peaks)
    fitted = method_of(network)(**QUICK).fit([tracing], [np.zeros(len(r_peaks), dtype=int)], 2)
    fitted.predict_proba(tracing, np.array([5, 6, 7]))
    assert seen[-1].shape == (3, 1, 180)
    assert seen[-1].dtype == torch.float32
    assert seen[-1].argmax(dim=2).flatten().tolist() == [90, 90, 90]
    np.testing.assert_allclose(seen[-1][:, 0, [0, 90]], [[0, 1]] * 3, atol=0.05)


def test_dropout_follows_the_seed_and_leaves_the_callers_random_state(annotated_beats):
    method = method_of(with_dropout)
    states = []
    for callers_seed in (1, 2):
        before = torch.manual_seed(callers_seed).get_state()
        states.append(method(**QUICK).fit(*annotated_beats, 5).state())
        assert torch.equal(torch.get_rng_state(), before)
    np.testing.assert_equal(*states)


def test_a_long_recording_is_classified_in_blocks_with_the_same_result(
    annotated_beats, monkeypatch
):
    fitted = method_of(with_dropout)(**QUICK).fit(*annotated_beats, 5)
    tracing = annotated_beats[0][0]
    whole = fitted.predict_proba(tracing)
    monkeypatch.setattr(torch_method, "_BEATS_PER_BLOCK", 7)
    restored = method_of(with_dropout)(**QUICK).restore(fitted.state(), 5)
    np.testing.assert_allclose(restored.predict_proba(tracing), whole, atol=1e-6)


def test_a_loss_that_is_no_number_prunes_the_trial(annotated_beats):
    def network(n_samples, n_classes):
        return nn.Sequential(nn.Flatten(), nn.LazyLinear(n_classes), nn.Threshold(9, np.nan))

    with pytest.raises(DivergedError, match="Lower its learning_rate"):
        method_of(network)(**QUICK).fit(*annotated_beats, 5)


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        (None, "returned None. Return a torch.nn.Module"),
        (nn.Linear(99, 5), r"fails: .*windows of shape \(2, 1, 180\)"),
        (nn.Linear(180, 5), r"outputs shape \(2, 1, 5\).*logits of shape \(2, 5\)"),
        (nn.GRU(180, 5), "outputs a tuple"),
    ],
)
def test_a_network_of_the_wrong_shape_is_refused_before_training(network, cause, annotated_beats):
    with pytest.raises(EctopyError, match=cause):
        method_of(lambda *_: network)(**QUICK).fit(*annotated_beats, 5)
