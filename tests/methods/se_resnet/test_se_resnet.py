import numpy as np
import pytest
import torch
from safetensors.torch import load_file
from sklearn.base import clone
from torchvision.models import resnet18

from ectopy.errors import DivergedError, EctopyError
from ectopy.methods.catalog import build
from ectopy.methods.model import read_model, write_model
from ectopy.methods.parts import trainer
from ectopy.methods.se_resnet import imagenet
from ectopy.methods.se_resnet.network import SeResNet


@pytest.fixture(scope="module")
def few(printed):
    pages, labels = printed(range(16))
    return [[page] for page in pages], labels[:, None], 5


def test_it_learns_and_its_probabilities_sum_to_one(page_model, printed):
    pages, labels = printed(range(100, 120))
    probabilities = page_model.estimator.predict_proba(pages)
    assert np.mean(probabilities.argmax(axis=1) == labels) >= 0.9
    np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-5)
    np.testing.assert_allclose(
        page_model.estimator.predict_proba(pages[3:4]), probabilities[3:4], atol=1e-4
    )
    assert page_model.estimator.predict_proba([]).shape == (0, 5)


def test_it_reloads_to_the_same_answers_without_imagenet(
    page_model, printed, tmp_path, monkeypatch
):
    monkeypatch.setattr(page_model.estimator, "pretrained", True)
    monkeypatch.setattr(imagenet, "REPOSITORY", None)
    write_model(tmp_path, page_model)
    pages, _ = printed([50, 51])
    np.testing.assert_array_equal(
        read_model(tmp_path).estimator.predict_proba(pages),
        page_model.estimator.predict_proba(pages),
    )


@pytest.mark.parametrize("optimiser", ["sgd", "adamw"])
@pytest.mark.parametrize("retrain", ["12", "3", "none"])
def test_frozen_layers_stay_put_batch_norm_and_all(small_resnet, few, retrain, optimiser):
    estimator = small_resnet(retrain=retrain, optimiser=optimiser, weight_decay=0.1)
    steps = estimator.fit_in_steps(*few)
    next(steps)
    before = {name: array.copy() for name, array in estimator.state().items()}
    estimator.predict_proba(few[0][0])
    next(steps)
    moved = {name for name, array in estimator.state().items() if (array != before[name]).any()}
    parts = {
        name.removeprefix("network.").removeprefix("features.").split(".")[0] for name in moved
    }
    assert parts == {"head", "se3", "se4", *(f"layer{n}" for n in retrain if n.isdigit())}


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [{}, {"optimiser": "sgd", "view": "colour", "augment": "paper", "retrain": 24}]
)
def test_a_resumed_training_ends_as_an_unbroken_one(small_resnet, few, tmp_path, changes):
    unbroken, saved = small_resnet(**changes).fit(*few), tmp_path / "checkpoint"
    saved.write_text("damaged")
    assert next(small_resnet(**changes).fit_in_steps(*few, saved)) == (1, 2)
    resumed = small_resnet(**changes)
    steps = resumed.fit_in_steps(*few, saved)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trainer.Trainer, "train_epoch", None)
        assert next(steps) == (1, 2), "the first epoch is not trained again"
    assert list(steps) == [(2, 2)]
    assert resumed.history_ == unbroken.history_
    for name, array in unbroken.state().items():
        np.testing.assert_array_equal(resumed.state()[name], array)


def test_the_seed_matters_and_float32_trains_too(small_resnet, few, monkeypatch):
    monkeypatch.setattr(trainer, "has_bfloat16", lambda: False)
    losses = [small_resnet(seed=seed, epochs=1).fit(*few).history_["train_loss"] for seed in (0, 1)]
    assert np.isfinite(losses).all()
    assert losses[0] != losses[1]


def test_a_diverging_training_says_so(small_resnet, few, monkeypatch):
    estimator = small_resnet()
    monkeypatch.setattr(estimator, "_standardise", lambda images: images + np.inf)
    with pytest.raises(DivergedError, match=r"epoch 1\. Lower learning_rate"):
        estimator.fit(*few)


def test_each_epoch_shows_the_next_variant(small_resnet, few):
    asked = []

    class Variants(list):
        def __getitem__(self, index):
            asked.append(index)
            return super().__getitem__(index)

    prints, labels, classes = few
    small_resnet(epochs=3).fit([Variants(prints[0] * 2), *prints[1:]], labels, classes)
    assert asked[-3:] == [0, 1, 0]


def test_grad_cam_points_at_the_half_that_shows_the_class(page_model, printed):
    (normal, tall), (_, label) = printed([60, 61])
    estimator = clone(page_model.estimator).restore(page_model.estimator.state(), 5)
    # The same scale as in training, with the two pages side by side.
    estimator.width_px *= 4
    heat = estimator.explain(np.hstack([normal, normal, tall, tall]), label)
    left, right = (half.mean() for half in np.hsplit(heat, 2))
    assert heat.max() == 1
    assert right > 2 * left


@pytest.mark.parametrize(("se_after", "added"), [((), 0), ((3, 4), 8464 + 33312), ((1,), 580)])
def test_se_blocks_have_a_reduction_of_16(se_after, added):
    network = SeResNet(1000, se_after, (), 0.5, pretrained=False)
    assert sum(weights.numel() for weights in network.parameters()) == 11_689_512 + added


def test_without_se_it_is_torchvisions_network_with_the_imagenet_weights():
    try:
        weights = load_file(imagenet.imagenet_weights())
    except EctopyError as error:
        pytest.skip(str(error))
    plain, images = resnet18().eval(), torch.rand(2, 3, 64, 64)
    plain.load_state_dict(weights)
    ours = SeResNet(5, (), (), 0.5, pretrained=True).eval()
    torch.testing.assert_close(plain.fc(ours.features(images).mean(dim=(2, 3))), plain(images))


def test_weights_that_cannot_be_fetched_are_named_with_the_remedy(monkeypatch):
    def refuse(*arguments):
        raise ConnectionError

    monkeypatch.setattr("huggingface_hub.try_to_load_from_cache", lambda *arguments: None)
    monkeypatch.setattr("huggingface_hub.hf_hub_download", refuse)
    with pytest.raises(EctopyError, match=r"ImageNet weights.*pretrained: false"):
        imagenet.imagenet_weights()


def test_its_defaults_are_the_papers_winner_and_lie_in_its_space():
    estimator = build("se-resnet", {})
    assert (estimator.se_after, estimator.retrain) == ("34", "12")
    assert len(set(estimator.space["se_after"].options)) == 16
    for name, values in estimator.space.items():
        assert values.nearest(getattr(estimator, name)) == getattr(estimator, name)
    assert estimator.first_guesses([])[0] == {"se_after": "none", "retrain": "1234"}


def test_short_epochs_show_each_record_once_before_any_shows_its_next_page(small_resnet):
    estimator = small_resnet(epoch_parts=3, epochs=4, batch_size=2)
    estimator._page_image = lambda page, augment_rng: np.array(page)
    estimator._standardise = lambda images: images
    pages = [[record, 100 + record] for record in range(7)]

    def shown(epoch):
        batches = estimator._epoch_batches(pages, np.arange(7), epoch, np.random.default_rng(0))
        return sorted(np.concatenate([images for _, images, _ in batches]).tolist())

    assert [shown(epoch) for epoch in range(4)] == [[0, 3, 6], [1, 4], [2, 5], [100, 103, 106]]
