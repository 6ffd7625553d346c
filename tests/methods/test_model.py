import json
from pathlib import Path

import pytest

from ectopy import EctopyError, load_model
from ectopy.io.documents import digest
from ectopy.lab.tasks.candidate import reload_checked

STORED = Path(__file__).parent / "format-1"


def edit(folder, **changes):
    manifest = folder / "model.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | changes))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda f: (f / "weights.safetensors").write_bytes(b"half"), "does not match its checksum"),
        (lambda f: (f / "weights.safetensors").unlink(), "is damaged"),
        (lambda f: (f / "model.json").write_text("[]"), "is damaged"),
        (lambda f: (f / "model.json").unlink(), r"holds no model\.json"),
        (lambda f: edit(f, format_version=2), "Upgrade ectopy"),
        (lambda f: edit(f, classes=["N"]), "is damaged"),
        (lambda f: edit(f, method="os.system"), r"no method 'os\.system'"),
        (lambda f: edit(f, settings={"epochs": -1}), "epochs is -1"),
    ],
)
def test_a_damaged_or_foreign_model_is_refused(model_folder, damage, cause):
    damage(model_folder)
    with pytest.raises(EctopyError, match=cause) as refusal:
        load_model(model_folder)
    assert str(model_folder) in str(refusal.value)


def test_an_unknown_reference_says_what_is_accepted():
    with pytest.raises(EctopyError, match=r"no model 'champoin'.*champion, challenger"):
        load_model("champoin")


@pytest.mark.parametrize("method", sorted(path.name for path in STORED.iterdir()))
def test_a_model_stored_in_format_1_still_gives_its_answers(method):
    """These were trained on simulated patients. Never regenerate them."""
    assert reload_checked(STORED / method).method == method


def test_se_resnet_keeps_the_names_and_shapes_of_format_1(page_model):
    """A stored one would take 45 MB."""
    shapes = {name: array.shape for name, array in page_model.estimator.state().items()}
    assert digest(shapes) == "5e8a62160f1056fa"
