"""The table, the importances and the plots of a finished search."""

from io import BytesIO

import numpy as np
import pytest

from ectopy.lab.search.plots import search_plots
from ectopy.lab.search.summary import setting_importances, trials_table
from ectopy.lab.search.trial import Trial
from ectopy.lab.tasks.beats.tasks import SimulatedAami

#: A trial with fewer scores than this was pruned.
N_STEPS = 3


def make_trials(*results):
    """Make a trial of each pair of its settings and its scores after each step."""
    return [
        Trial(number, "sampled", len(scores) < N_STEPS, settings | {"seed": 0}, {}, scores, 0, 2000)
        for number, (settings, scores) in enumerate(results)
    ]


def draw(trials):
    """Return the main axes of each plot, once it has been rendered."""
    figures = search_plots(trials, SimulatedAami(), "method")
    for figure in figures.values():
        figure.savefig(BytesIO())
    return {name: figure.axes[0] for name, figure in figures.items()}


def embedding(dimension, delay):
    return {"dimension": dimension, "delay": delay}


def test_the_table_tells_a_pruned_score_from_a_final_one():
    trials = make_trials(
        ({"rate": 1e-6}, [0.1, 0.2, 0.3]), ({"rate": 0.5}, [0.9]), ({"rate": 1}, [])
    )
    assert trials_table(trials, "f1").to_csv(index=False).splitlines() == [
        "trial,origin,state,f1,steps_run,last_f1,seconds,rate",
        "0,sampled,complete,0.3,3,0.3,2,1e-06",
        "1,sampled,pruned,,1,0.9,2,0.5",
        "2,sampled,pruned,,0,,2,1",
    ]


@pytest.mark.parametrize("deciding", ["rate", "kind"])
def test_the_setting_that_decides_is_the_most_important_though_most_trials_are_pruned(deciding):
    rng = np.random.default_rng(0)
    results = []
    for _ in range(40):
        settings = {
            "rate": 10 ** rng.uniform(-8, 0),
            "kind": "abcd"[rng.integers(4)],
            "idle": int(rng.integers(100)),
        }
        is_good = settings["rate"] < 1e-6 if deciding == "rate" else settings["kind"] == "c"
        # The pruned trials stopped on an easy fold, so their last scores are the highest.
        results.append(
            (settings, [0.95, 0.6, rng.uniform(0.4, 0.5)] if is_good else [rng.uniform(0.8, 0.9)])
        )
    importances = setting_importances(make_trials(*results))
    assert importances.keys() == {"rate", "kind", "idle"}
    assert importances[deciding] > 0.6


def test_the_history_never_takes_a_pruned_trial_for_the_best():
    scores = [[], [0.1, 0.1, 0.4], [0.9], [0.1, 0.1, 0.5]]
    axes = draw(make_trials(*(({"rate": n}, curve) for n, curve in enumerate(scores))))["history"]
    best, complete, pruned = axes.lines
    np.testing.assert_equal(best.get_ydata(), [np.nan, 0.4, 0.4, 0.5])
    assert complete.get_xydata().tolist() == [[1, 0.4], [3, 0.5]]
    assert pruned.get_xydata().tolist() == [[2, 0.9]]
    assert "1 diverged" in axes.get_title()


def test_the_surface_compares_trials_at_the_step_that_all_reached():
    axes = draw(
        make_trials(
            (embedding(3, 10), [0.5, 0.1, 0.2]),
            (embedding(9, 10), [0.4, 0.2, 0.3]),
            (embedding(3, 40), [0.3]),
            (embedding(3, 40), [0.1, 0.9]),
            (embedding(9, 40), []),
        )
    )["surface"]
    dots, _contours = axes.collections
    assert dots.get_offsets().tolist() == [[3, 10], [9, 10], [3, 40]]
    assert dots.get_array().tolist() == [0.5, 0.4, 0.3]
    assert axes.lines[-1].get_xydata().tolist() == [[9, 10]]


def test_the_grid_shows_each_placements_best_trial():
    axes = draw(
        make_trials(
            ({"se_after": "34", "retrain": "12"}, [0.1, 0.1, 0.7]),
            ({"se_after": "34", "retrain": "12"}, [0.9]),
            ({"se_after": "none", "retrain": "1234"}, [0.1, 0.1, 0.6]),
            ({"se_after": "4", "retrain": "1234"}, [0.5]),
        )
    )["se-placement"]
    rows = [label.get_text() for label in axes.get_yticklabels()]
    columns = [label.get_text() for label in axes.get_xticklabels()]
    cells = {}
    for text in axes.texts:
        column, row = text.get_position()
        cells[rows[row], columns[column]] = text.get_text()
    assert rows == ["none", "4", "34"]
    assert cells == {("34", "12"): "0.700", ("none", "1234"): "0.600", ("4", "1234"): "(0.500)"}


@pytest.mark.parametrize(
    ("results", "plots"),
    [
        ([(embedding(3, 1), [0.5] * 3)], []),
        ([(embedding(3, 1), [0.5] * 3), (embedding(4, 2), [])], []),
        ([(embedding(3, 1), [0.5] * 3), (embedding(4, 2), [0.1])], ["surface"]),
        ([(embedding(3, n), [n / 9] * 3) for n in range(4)], ["importances", "surface"]),
        ([(embedding(n, n * n), [0.0] * 3) for n in range(5)], ["surface"]),
        ([(embedding(n, "long"), [n / 9] * 3) for n in range(2)], []),
        ([({"se_after": "1"}, [0.5] * 3), ({"se_after": "2"}, [0.4])], ["se-placement"]),
    ],
    ids=["one", "diverged", "two", "on a line", "all tie", "other meaning", "one complete"],
)
def test_a_tiny_search_gets_the_plots_that_it_can_support(results, plots):
    assert list(draw(make_trials(*results))) == ["history", *plots]
