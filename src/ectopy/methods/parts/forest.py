"""Boosted trees as plain arrays, so that using them needs no scikit-learn."""

from typing import Any

import numpy as np

from ectopy.dsp.compiled import compiled
from ectopy.io.arrays import Arrays
from ectopy.methods.parts.calibration import softmax
from ectopy.recording import Floats, Integers

#: The score of a class that training never saw.
_NEVER = -30.0
#: A class with fewer training beats than this is not learned, and never answered.
_FEWEST = 20


def grow_forest(
    x: Floats,
    y: Integers,
    weights: Floats,
    classes: int,
    rounds: int,
    seed: int,
    leaves: int = 20,
    learning_rate: float = 0.12,
) -> tuple[Arrays, list[float]]:
    """Return the trees, and the loss after each round."""
    from sklearn.ensemble import HistGradientBoostingClassifier

    kept = np.bincount(y)[y] >= min(_FEWEST, np.sort(np.bincount(y, minlength=2))[-2])
    booster = HistGradientBoostingClassifier(
        learning_rate=learning_rate,
        max_iter=rounds,
        max_leaf_nodes=leaves,
        l2_regularization=5.0,
        max_features=0.3,
        max_bins=127,
        # Only to have the loss of each round recorded: it never stops early.
        early_stopping=True,
        validation_fraction=None,
        n_iter_no_change=rounds + 1,
        random_state=seed,
    ).fit(x[kept], y[kept], sample_weight=weights[kept] / weights[kept].mean())
    return forest_arrays(booster, classes), (-booster.train_score_).tolist()


def forest_arrays(booster: Any, classes: int) -> Arrays:
    """Flatten a fitted `HistGradientBoostingClassifier`. It has no public way to give its trees."""
    # With two classes there is one tree a round, which scores the second against the first.
    scored = booster.classes_[-booster.n_trees_per_iteration_ :]
    trees = [tree.nodes for one_round in booster._predictors for tree in one_round]
    roots = np.cumulative_sum([len(tree) for tree in trees], include_initial=True)[:-1]
    nodes, offsets = np.concatenate(trees), roots.repeat([len(tree) for tree in trees])
    leaf = nodes["is_leaf"] == 1
    baseline = np.full(classes, _NEVER)
    baseline[booster.classes_], baseline[scored] = 0, booster._baseline_prediction.ravel()
    return {
        "baseline": baseline,
        "roots": roots.astype(np.int32),
        "classes": np.resize(scored, len(trees)).astype(np.int32),
        "features": np.where(leaf, -1, nodes["feature_idx"]).astype(np.int16),
        # A threshold, or in a leaf the score that it adds.
        "values": np.where(leaf, nodes["value"], nodes["num_threshold"]),
        "children": (np.column_stack([nodes["left"], nodes["right"]]) + offsets[:, None]).astype(
            np.int32
        ),
    }


def check_forest(forest: Arrays, features: int, classes: int) -> None:
    """Raise `ValueError` for arrays that would lead the compiled walk astray."""
    count, inner = len(forest["values"]), np.flatnonzero(forest["features"] >= 0)
    shapes = [forest[name].shape for name in ("features", "children", "baseline", "classes")]
    if (
        shapes != [(count,), (count, 2), (classes,), forest["roots"].shape]
        or (forest["children"][inner] <= inner[:, None]).any()
        or forest["features"].max() >= features
        or not all(
            ((forest[name] >= 0) & (forest[name] < end)).all()
            for name, end in (("children", count), ("roots", count), ("classes", classes))
        )
    ):
        raise ValueError("its trees are malformed")


def forest_probabilities(forest: Arrays, rows: Floats) -> Floats:
    names = ("roots", "classes", "features", "values", "children")
    scores = _walk(np.ascontiguousarray(rows.T), len(forest["baseline"]), *map(forest.get, names)).T
    return softmax(scores + forest["baseline"]).astype(np.float32)


@compiled
def _walk(
    columns: Floats, count: int, roots: Any, classes: Any, features: Any, values: Any, children: Any
) -> Floats:
    """Move all rows on at each node in turn. That needs no branches."""
    scores, places = np.zeros((count, columns.shape[1])), np.empty(columns.shape[1], np.int32)
    for tree in range(len(roots)):
        places[:] = roots[tree]
        for node in range(roots[tree], roots[tree + 1] if tree + 1 < len(roots) else len(values)):
            if features[node] >= 0:
                column, threshold = columns[features[node]], values[node]
                left, right = children[node]
                for row in range(len(places)):
                    child = right if column[row] > threshold else left
                    places[row] = child if places[row] == node else places[row]
        own = scores[classes[tree]]
        for row in range(len(places)):
            own[row] += values[places[row]]
    return scores
