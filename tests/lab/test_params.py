import codecs

import pytest

from ectopy.errors import EctopyError
from ectopy.lab.params import read_params
from ectopy.lab.workspace.scaffold import create_workspace
from ectopy.methods.space import Choice, Range

VALID = """\
seed: 0
tasks:
  aami: {svdb: true, folds: 3}
prints:
  ptbxl:
    records: {training: 10, test: all}
    pages: {variants: 2}
experiments:
  net:
    task: aami
    method: cnn
    trials: 2
    settings: {epochs: 5, learning_rate: 1e-3}
    space: {batch_size: [16, 32], balance: {low: 0, high: 1}}
  gmm:
    task: aami
    method: phase-gmm
    trials: 12
    space:
      delay: {low: 1, high: 30}
      components: {low: 2, high: 8}
  paper:
    task: ptbxl
    method: se-resnet
    trials: 3
    space: {se_after: [none, 21, "1 3", [3, 4]]}
    queue: [{retrain: none, seed: 1}]
    final: {epochs: 9}
replications:
  again: {method: 'cnn', task: 'aami', settings: {epoch_beats: 100}}
measures:
  curves: {measure: noise, task: 'aami', snrs_db: [12, 6]}
"""
GMM = VALID[VALID.index("phase-gmm") : VALID.index("\n  paper:")]


@pytest.fixture
def read(tmp_path):
    def run(content):
        (tmp_path / "params.yaml").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return read_params(tmp_path / "params.yaml")

    return run


def test_settings_leave_the_search_and_ranges_take_their_settings_type(read):
    net, gmm, _ = read(VALID).experiments.values()
    assert net.settings == {"epochs": 5, "learning_rate": 0.001}
    assert set(net.space) == {"batch_size", "balance", "scaling"}
    assert net.space["batch_size"] == Choice((16, 32))
    assert isinstance(net.space["balance"].high, float)
    assert gmm.space["components"] == Range(2, 8, log=True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed:", "sede:", "unknown key 'sede'. Did you mean 'seed'"),
        ("seed: 0", "seed: -1", "seed is -1"),
        ("seed: 0\n", "", "'seed' is missing"),
        ("svdb:", "svbd:", "tasks.aami: unknown key 'svbd'. Did you mean 'svdb'"),
        ("svdb: true", "svdb: maybe", "svdb is 'maybe'"),
        ("  aami:", "  ami:", "tasks.ami: there is no such task. Did you mean 'aami'"),
        ("folds: 3", "folds: 1", "folds is 1"),
        ("true, folds: 3", "false, folds: 23", "there are 22 patients"),
        ("trials: 12", "trails: 12", "experiments.gmm: unknown key 'trails'"),
        ("trials: 12", "trials: -1", "trials is -1"),
        ("trials: 12", "trials: true", "trials is True"),
        ("method: cnn", "method: cnnn", "no method 'cnnn'. Did you mean 'cnn'"),
        ("method: phase-gmm", "method: cnn", "experiments.net has the same task and method"),
        ("task: aami", "task: ptb", "task 'ptb' is not under"),
        ("epochs: 5", "epoch: 5", "settings: cnn has no setting 'epoch'. Did you mean 'epochs'"),
        ("epochs: 5", "epochs: 2.5", "epochs is 2.5"),
        ("epochs: 5", "epochs: true", "epochs is True"),
        ("epochs: 5", "seed: 5", "seed is set for all experiments"),
        ("1e-3", ".nan", "learning_rate is nan"),
        ("[16, 32]", "[16, 0]", "space.batch_size: batch_size is 0"),
        ("[16, 32]", "16", "Give a list of choices"),
        ("balance: {low: 0,", "balance: {log: true, low: 0,", "log scale"),
        ("low: 1, high: 30", "low: 30, high: 1", r"low \(30\) is above high \(1\)"),
        ("high: 30", "hi: 30", "unknown key 'hi'"),
        ("high: 30", "high: 200", "dimension 20 with delay 200 spans"),
        ("trials: 2", "trials: 2\n    trials: 3", 'line 13: found duplicate key "trials"'),
        ("    trials: 2", "\ttrials: 2", "line 12.*indent with spaces"),
        ("trials: 2", "trials:\N{NO-BREAK SPACE}2", "line 12 has a no-break space"),
        (
            VALID,
            "",
            "should hold the keys seed, tasks, prints, experiments, replications, measures",
        ),
        ("  ptbxl:", "  aami:", "prints.aami: it classifies beats. Move it under `tasks`"),
        ("training: 10", "trainig: 10", "ptbxl: records: unknown key 'trainig'. Did you mean"),
        ("training: 10", "training: 0", "records: training is 0"),
        ("test: all", "test: true", "records: test is True"),
        ("    pages: {variants: 2}\n", "", "the key 'pages' is missing"),
        (
            "method: se-resnet",
            "method: cnn",
            "cnn classifies beats.*Choose from: median-beats, se-resnet",
        ),
        ("[3, 4]", "5", "se_after is 5. Give layers from 1 to 4"),
        ("retrain: none", "retrian: none", "queue item 1: se-resnet has no setting 'retrian'"),
        ("folds: 3", "detector: treshold", "no detector 'treshold'. Did you mean 'threshold'"),
        ("'cnn'", "experts", "again: experts has no paper on aami.*expert-classes"),
        ("epoch_beats: 100", "beats: 100", "again: cnn has no setting 'beats'"),
        ("measure: noise", "measure: nose", "no measure 'nose'. Did you mean 'noise'"),
        ("measure: noise, ", "", "curves: the key 'measure' is missing"),
        ("'aami', snrs", "ptbxl, snrs", "curves: task is 'ptbxl'. Name one .* aami"),
        ("[12, 6]", "[]", "snrs_db is"),
        ("curves:", "my curves:", "'my curves' cannot name a stage"),
        ("epoch_beats: 100", "seed: -1", "again: seed is -1"),
        ("\nmeasures:", "\n  twice: {method: cnn, task: aami}\nmeasures:", "again would write"),
        ("curves:", "again:", "a replication has the same name"),
        (
            GMM,
            "experts\n    trials: 1\n    settings: {groups: A}",
            "A and B are for the classes LBBB",
        ),
        (
            GMM,
            "evidence\n    trials: 1\n    settings: {members: [mlp, cnnn]}",
            "cnnn is no method that can be a member. Did you mean 'cnn'",
        ),
        (
            GMM,
            "evidence\n    trials: 1\n    settings: {members: {cnn: {epoch: 1}}}",
            "no setting 'epoch'",
        ),
        (GMM, "evidence\n    trials: 1\n    settings: {members: []}", "Give a list of members"),
        (GMM, "evidence\n    trials: 1\n    settings: {alpha: 3}", "beta .* is not above alpha"),
        ("method: cnn", "method: rhythm-trees", "rhythm-trees classifies rhythms, and aami has"),
        ("  aami: {", "  rhythm: {folds: 7}\n  aami: {", "tasks.rhythm: folds is 7"),
        ("  aami: {", "  rhythm-simulated: {ptbxl: 9}\n  aami: {", "no real records. Remove ptbxl"),
        ("noise, task: 'aami', snrs_db: [12, 6]", "holter, task: aami", "Name one .* rhythm"),
        ("{epochs: 9}", "{epochs: 0}", "final: epochs is 0"),
    ],
)
def test_a_fault_is_named(read, old, new, message):
    assert old in VALID
    with pytest.raises(EctopyError, match=f"^params.yaml: .*{message}"):
        read(VALID.replace(old, new))


def test_layers_are_read_however_they_are_written(read):
    paper = read(VALID).experiment("paper")
    assert paper.space["se_after"] == Choice(("none", "12", "13", "34"))
    assert (paper.task.records.training, paper.task.records.test) == (10, None)


@pytest.mark.parametrize("preset", ["demo", "ds1", "prints", "rhythm", "se-paper", "se-table"])
def test_every_preset_is_valid(tmp_path, preset):
    assert read_params(create_workspace(tmp_path, preset).params).experiments


def test_both_default_pipelines_guard_against_false_ectopy(tmp_path):
    folder = create_workspace(tmp_path).root
    main, papers = (read_params(place / "params.yaml") for place in (folder, folder / "papers"))
    assert main.task("aami") == papers.task("aami")
    assert main.task("aami").guard_false_ectopy
    assert main.methods(main.task("rhythm")) == ["rhythm-trees", "wavelet-mlp", "phase-gmm"]


def test_a_file_saved_on_windows_reads_the_same(read):
    assert read(codecs.BOM_UTF8 + VALID.replace("\n", "\r\n").encode()) == read(VALID)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le"])
def test_an_encoding_that_dvc_cannot_read_is_named(read, encoding):
    with pytest.raises(EctopyError, match="Save it as UTF-8"):
        read(VALID.encode(encoding))
