import json
import sys

import pytest

import ectopy
from ectopy.bundled.models import bundled_folder


def test_it_works_in_any_folder_without_the_heavy_libraries(shell, record, tmp_path):
    code = f"""if True:
        import sys, ectopy
        ectopy.analyze({str(record()[0])!r}).write("out")
        print(sorted({{'torch', 'mlflow', 'optuna', 'dvc', 'sklearn', 'cv2'}} & set(sys.modules)))
    """
    assert shell(tmp_path, sys.executable, "-c", code).stdout == "[]\n"
    model = json.loads((tmp_path / "out/rec.summary.json").read_text())["model"]
    assert (model["task"], model["simulated"]) == ("aami", False)
    assert model["weights"] in (tmp_path / "out/rec.report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("unit", "metric"), [("beat", "raw_f1_V"), ("rhythm", "f1_af"), ("page", "auroc")]
)
def test_each_is_small_came_from_the_registry_and_has_its_own_card(unit, metric):
    folder = bundled_folder(unit)
    model = ectopy.load_model(folder)
    card = (folder / "MODEL_CARD.md").read_text(encoding="utf-8")
    assert sum(file.stat().st_size for file in folder.iterdir()) < 5e6
    assert model.registered_as.startswith(f"models:/ectopy-{model.task}")
    for fact in (
        model.weights_id,
        "CC BY" if unit == "page" else "ODC-By",
        f"{model.tested[metric][0]:.2f}",
    ):
        assert fact in card


def test_it_holds_a_floor_on_a_real_development_record(cli, mirror, tmp_path):
    folder = mirror / "mitdb/1.0.0"
    assert cli("analyze", folder / "223", "--out", tmp_path)[0] == 0
    _, out, _ = cli("score", tmp_path / "223.ectopy", "--reference", folder, "--json")
    gross = json.loads(out)["gross"]
    assert gross["f1_detection"] > 0.998
    assert gross["f1_V"] > 0.9


def test_an_export_answers_alike_and_replaces_nobodys_files(cli, record, tmp_path):
    path, _ = record()
    assert "holds something else" in cli("export", tmp_path, "--model", "bundled")[2]
    for _ in range(2):
        assert cli("export", tmp_path / "copy", "--model", "bundled")[0] == 0
    assert ectopy.analyze(path, tmp_path / "copy").summary() == ectopy.analyze(path).summary()
