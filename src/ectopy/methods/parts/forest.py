"""Gradient-boosted trees stored as plain arrays, so that predicting needs no scikit-learn.

scikit-learn fits the trees. Their nodes are then laid end to end, tree after tree, with each parent
before its children. Such a forest is these arrays:

- `baseline` (n_classes,): each class's score before any tree adds to it.
- `roots` (n_trees,): the index of each tree's first node.
- `classes` (n_trees,): the class to whose score each tree adds.
- `features` (n_nodes,): the column on which a node splits, or -1 for a leaf.
- `values` (n_nodes,): a split's threshold, or the score that a leaf adds.
- `children` (n_nodes, 2): the left and right child. A value above the threshold goes right.
- `gains` (n_nodes,): how much a split lowered the training loss. A stored forest has none.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ectopy.dsp.compiled import compiled
from ectopy.io.arrays import Arrays
from ectopy.methods.parts.calibration import softmax
from ectopy.recording import Floats, Integers

#: The score of a class that training never saw, which gives it a probability of almost 0.
_UNSEEN_CLASS_SCORE = -30.0
#: A class with fewer training examples than this is not learned, and never predicted.
_MIN_CLASS_EXAMPLES = 20
#: What `features` holds for a leaf.
_LEAF = -1
#: The trees split a feature only at the edges of at most this many bins.
_MAX_BINS = 127
#: The L2 penalty on the leaves' scores.
_L2_PENALTY = 5.0
#: Each split chooses among this random share of the features.
_SPLIT_FEATURE_SHARE = 0.3


def fit_forest(
    x: Floats,
    y: Integers,
    weights: Floats,
    n_classes: int,
    rounds: int,
    seed: int,
    leaves: int = 20,
    learning_rate: float = 0.12,
) -> tuple[Arrays, list[float]]:
    """Fit gradient-boosted trees.

    Args:
        x: Features, shape (n_examples, n_features).
        y: Class indices, shape (n_examples,).
        weights: Each example's weight, shape (n_examples,). Only their ratios matter.
        n_classes: How many classes the forest gives a probability for. `y` may lack some.
        rounds: Rounds of boosting.
        seed: Seeds the choice of the features that each split may use.
        leaves: Leaves of each tree, at most.
        learning_rate: The factor on each tree's scores.

    Returns:
        The forest, and the training loss at the start and after each round.
    """
    from sklearn.ensemble import HistGradientBoostingClassifier

    class_sizes = np.bincount(y, minlength=2)
    # The two largest classes are kept however small they are, as a classifier needs two.
    second_largest_size = np.sort(class_sizes)[-2]
    kept = class_sizes[y] >= min(_MIN_CLASS_EXAMPLES, second_largest_size)

    booster = HistGradientBoostingClassifier(
        learning_rate=learning_rate,
        max_iter=rounds,
        max_leaf_nodes=leaves,
        l2_regularization=_L2_PENALTY,
        max_features=_SPLIT_FEATURE_SHARE,
        max_bins=_MAX_BINS,
        # Only to have the loss of each round recorded: it never stops early.
        early_stopping=True,
        validation_fraction=None,
        n_iter_no_change=rounds + 1,
        random_state=seed,
    )
    # With weighted examples, scikit-learn takes ten times longer to find bins than to grow the
    # trees. It leaves alone a feature that is binned already.
    bin_numbers, edges = _bin_features(x)
    booster.fit(bin_numbers[kept], y[kept], sample_weight=weights[kept] / weights[kept].mean())
    losses = (-booster.train_score_).tolist()
    return _unbin_thresholds(forest_arrays(booster, n_classes), edges), losses


def _bin_features(x: Floats) -> tuple[Floats, Floats]:
    """Replace each value by the number of its bin. A feature's bins hold equally many examples.

    Args:
        x: Features, shape (n_examples, n_features).

    Returns:
        The bin numbers in the same shape, and the bins' upper edges, shape (n_features, n_edges).
    """
    columns = np.ascontiguousarray(x.T)
    ranks = np.linspace(0, len(x) - 1, _MAX_BINS + 1).astype(int)[1:-1]
    edges = np.sort(columns)[:, ranks]
    numbers = [
        np.searchsorted(its_edges, column) for its_edges, column in zip(edges, columns, strict=True)
    ]
    return np.array(numbers, np.float64).T, edges


def _unbin_thresholds(forest: Arrays, edges: Floats) -> Arrays:
    """Turn a forest that was fitted on `_bin_features` into one that reads the plain features."""
    values = forest["values"].copy()
    is_split = forest["features"] != _LEAF
    # A threshold lies between two bin numbers, so rounding down gives the last bin to go left.
    values[is_split] = edges[forest["features"][is_split], values[is_split].astype(int)]
    return forest | {"values": values}


def forest_arrays(booster: Any, n_classes: int) -> Arrays:
    """Convert a fitted `HistGradientBoostingClassifier` to a forest.

    scikit-learn has no public way to give the trees, so this reads two private attributes.

    Args:
        booster: The classifier, fitted to class indices.
        n_classes: How many classes the forest gives a probability for. The booster may lack some.
    """
    # With two classes there is one tree a round, which scores the second against the first.
    scored_classes = booster.classes_[-booster.n_trees_per_iteration_ :]
    baseline = np.full(n_classes, _UNSEEN_CLASS_SCORE)
    baseline[booster.classes_] = 0
    baseline[scored_classes] = booster._baseline_prediction.ravel()

    trees = [tree.nodes for one_round in booster._predictors for tree in one_round]
    tree_sizes = [len(tree) for tree in trees]
    roots = np.cumulative_sum(tree_sizes, include_initial=True)[:-1]
    nodes = np.concatenate(trees)
    is_leaf = nodes["is_leaf"] == 1
    # scikit-learn counts a tree's nodes from its own root.
    children_in_tree = np.column_stack([nodes["left"], nodes["right"]])
    children = children_in_tree + roots.repeat(tree_sizes)[:, None]
    return {
        "baseline": baseline,
        "roots": roots.astype(np.int32),
        "classes": np.resize(scored_classes, len(trees)).astype(np.int32),
        "features": np.where(is_leaf, _LEAF, nodes["feature_idx"]).astype(np.int16),
        "values": np.where(is_leaf, nodes["value"], nodes["num_threshold"]),
        "children": children.astype(np.int32),
        "gains": np.where(is_leaf, 0, nodes["gain"]),
    }


def check_forest(forest: Arrays, n_features: int, n_classes: int) -> None:
    """Check a stored forest before it is used, as the compiled loop does not check its indices.

    Args:
        forest: The arrays that were loaded.
        n_features: How many columns it will be given.
        n_classes: How many classes it must score.

    Raises:
        ValueError: If a shape is wrong, an index is out of range, or a child precedes its parent.
    """
    n_nodes = len(forest["values"])
    splits = np.flatnonzero(forest["features"] >= 0)
    expected_shapes = {
        "features": (n_nodes,),
        "children": (n_nodes, 2),
        "baseline": (n_classes,),
        "classes": forest["roots"].shape,
    }
    is_valid = (
        {name: forest[name].shape for name in expected_shapes} == expected_shapes
        and (forest["children"][splits] > splits[:, None]).all()
        and forest["features"].max() < n_features
        and _are_indices(forest["children"], n_nodes)
        and _are_indices(forest["roots"], n_nodes)
        and _are_indices(forest["classes"], n_classes)
    )
    if not is_valid:
        raise ValueError("its trees are malformed")


def forest_probabilities(forest: Arrays, x: Floats) -> Floats:
    """Predict with a forest.

    Args:
        forest: From `fit_forest`, or passed by `check_forest`.
        x: Features, shape (n_examples, n_features).

    Returns:
        float32 probabilities, shape (n_examples, n_classes).
    """
    return softmax(forest_scores(forest, x)).astype(np.float32)


def forest_scores(forest: Arrays, x: Floats) -> Floats:
    """Return what `forest_probabilities` does, as log probabilities up to a constant a row."""
    scores = _sum_leaf_scores(
        np.ascontiguousarray(x.T),
        len(forest["baseline"]),
        forest["roots"],
        forest["classes"],
        forest["features"],
        _thresholds_for(x, forest["values"]),
        forest["values"],
        forest["children"],
    )
    return np.asarray(scores.T + forest["baseline"])


def gain_shares(forest: Arrays, names: Sequence[str]) -> dict[str, float]:
    """Return each feature's share of the training loss that the forest's splits removed.

    Args:
        forest: From `fit_forest`. For one without `gains`, or without a split, nothing is returned.
        names: The name of each column that it reads.
    """
    if "gains" not in forest or not forest["gains"].any():
        return {}
    is_split = forest["features"] != _LEAF
    gains = np.bincount(forest["features"][is_split], forest["gains"][is_split], len(names))
    return dict(zip(names, (gains / gains.sum()).tolist(), strict=True))


def without_gains(forest: Arrays) -> Arrays:
    """Return the arrays that a model stores."""
    return {name: array for name, array in forest.items() if name != "gains"}


def _are_indices(indices: Integers, length: int) -> bool:
    return bool(((indices >= 0) & (indices < length)).all())


def _thresholds_for(x: Floats, thresholds: Floats) -> Floats:
    """Return float32 thresholds for float32 features, which then compare twice as fast.

    Each is rounded down, so that exactly the same features lie above it.
    """
    if x.dtype != np.float32:
        return thresholds
    with np.errstate(over="ignore"):
        nearest = thresholds.astype(np.float32)
    return np.where(nearest > thresholds, np.nextafter(nearest, np.float32(-np.inf)), nearest)


@compiled
def _sum_leaf_scores(
    columns: Floats,
    n_classes: int,
    roots: Integers,
    classes: Integers,
    features: Integers,
    thresholds: Floats,
    values: Floats,
    children: Integers,
) -> Floats:
    """Turn features (n_features, n_examples) into summed leaf scores (n_classes, n_examples).

    It visits each node once and moves all the examples that are at it, instead of following each
    example down the tree. That inner loop needs no branches, so it is vectorised.
    """
    n_examples = columns.shape[1]
    scores = np.zeros((n_classes, n_examples))
    current_nodes = np.empty(n_examples, np.int32)
    for tree in range(len(roots)):
        current_nodes[:] = roots[tree]
        tree_end = roots[tree + 1] if tree + 1 < len(roots) else len(values)
        for node in range(roots[tree], tree_end):
            if features[node] >= 0:
                column = columns[features[node]]
                threshold = thresholds[node]
                left, right = children[node]
                # With 32 bits throughout, a vector instruction takes twice as many examples.
                parent = np.int32(node)
                for example in range(n_examples):
                    child = right if column[example] > threshold else left
                    current = current_nodes[example]
                    current_nodes[example] = child if current == parent else current
        class_scores = scores[classes[tree]]
        for example in range(n_examples):
            class_scores[example] += values[current_nodes[example]]
    return scores
