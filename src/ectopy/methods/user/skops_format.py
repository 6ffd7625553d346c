"""Storing a fitted scikit-learn classifier with skops.

Unlike a pickle, a skops file can create only the types that its reader trusts. These are trusted:

1. those that skops itself trusts, which include scikit-learn's public estimators;
2. the helper classes in which scikit-learn's classifiers keep what they learn;
3. the types in the unfitted classifier that the user's own file builds;
4. those that the user's file lists in `trusted_types`.

Nothing is trusted on the word of the stored file. skops checks types, and not the numbers in them:
a forged tree can point outside its arrays, and crash the process.
"""

import io
import json
from collections.abc import Sequence
from typing import Any
from zipfile import BadZipFile, ZipFile, ZipInfo

import skops.io
from skops.io.exceptions import UnsupportedTypeException

from ectopy.errors import EctopyError

#: Classes that fitted classifiers hold, and that skops does not trust by itself.
_FITTED_HELPER_TYPES = (
    "collections.OrderedDict",
    "numpy.dtype",
    "numpy.ma.MaskedArray",
    "sklearn.calibration._CalibratedClassifier",
    "sklearn.calibration._SigmoidCalibration",
    "sklearn.calibration._TemperatureScaling",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.gaussian_process._gpc._BinaryGaussianProcessClassifierLaplace",
    "sklearn.gaussian_process.kernels.ConstantKernel",
    "sklearn.gaussian_process.kernels.Product",
    "sklearn.gaussian_process.kernels.RBF",
    "sklearn.metrics._dist_metrics.EuclideanDistance64",
    "sklearn.metrics._dist_metrics.ManhattanDistance64",
    "sklearn.metrics._scorer._PassthroughScorer",
    "sklearn.model_selection._split.StratifiedKFold",
    "sklearn.multiclass._ConstantPredictor",
    "sklearn.neighbors._ball_tree.BallTree",
    "sklearn.neighbors._kd_tree.KDTree",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.neural_network._stochastic_optimizers.SGDOptimizer",
    "sklearn.tree._tree.Tree",
    "sklearn.utils._bunch.Bunch",
)
#: The file in a skops archive that describes the objects. Each array is a file beside it.
_SCHEMA = "schema.json"


def dump_classifier(fitted: Any, unfitted: Any, trusted_types: Sequence[str]) -> bytes:
    """Return the bytes of a skops file that `load_classifier` is known to read.

    Args:
        fitted: The classifier to store.
        unfitted: A new one from the user's file, whose types are trusted.
        trusted_types: The dotted names of further types to trust.

    Raises:
        EctopyError: If skops cannot store it, or it holds a type that is not trusted.
    """
    try:
        stored = _renumbered(skops.io.dumps(fitted))
        untrusted = _untrusted_types(stored, unfitted, trusted_types)
        if untrusted:
            raise EctopyError(
                "the fitted classifier holds types that a stored model is not trusted to create. "
                "If you trust them, add this line to the method's class: "
                f"trusted_types = {(*trusted_types, *untrusted)!r}"
            )
        load_classifier(stored, unfitted, trusted_types)
    except (UnsupportedTypeException, TypeError, ValueError) as error:
        raise EctopyError(
            f"skops cannot store the classifier ({error}). Use named functions and not lambdas, "
            "or derive the method from BeatMethod and store its arrays yourself."
        ) from error
    return stored


def load_classifier(stored: bytes, unfitted: Any, trusted_types: Sequence[str]) -> Any:
    """Return the fitted classifier in a skops file. The arguments are as in `dump_classifier`.

    Raises:
        ValueError: If it is no skops file, or it names a type that is not trusted.
    """
    try:
        untrusted = _untrusted_types(stored, unfitted, trusted_types)
        if untrusted:
            raise ValueError(f"its method does not trust the types {', '.join(untrusted)}")
        return skops.io.loads(stored, trusted=skops.io.get_untrusted_types(data=stored))
    except (BadZipFile, AttributeError, ImportError) as error:
        raise ValueError(str(error)) from error


def _untrusted_types(stored: bytes, unfitted: Any, trusted_types: Sequence[str]) -> list[str]:
    in_unfitted = skops.io.get_untrusted_types(data=skops.io.dumps(unfitted))
    trusted = {*_FITTED_HELPER_TYPES, *in_unfitted, *trusted_types}
    return [name for name in skops.io.get_untrusted_types(data=stored) if name not in trusted]


def _renumbered(stored: bytes) -> bytes:
    """Return the same skops file, with bytes that depend on the classifier alone.

    skops names objects and files by their addresses in memory, and its archive holds the time.
    The registry knows a model by its checksum, and would take each training for a new model.
    """
    with ZipFile(io.BytesIO(stored)) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    object_numbers: dict[int, int] = {}
    file_names: dict[str, str] = {}

    def renumber(node: dict[str, Any]) -> dict[str, Any]:
        if isinstance(node.get("__id__"), int):
            node["__id__"] = object_numbers.setdefault(node["__id__"], len(object_numbers) + 1)
        if isinstance(node.get("file"), str) and node["file"] in files:
            suffix = node["file"].rpartition(".")[2]
            node["file"] = file_names.setdefault(node["file"], f"{len(file_names)}.{suffix}")
        return node

    schema = json.loads(files.pop(_SCHEMA), object_hook=renumber)
    buffer = io.BytesIO()
    with ZipFile(buffer, "w") as archive:
        # A bare `ZipInfo` is dated 1980, whenever it is written.
        archive.writestr(ZipInfo(_SCHEMA), json.dumps(schema))
        for name, content in files.items():
            archive.writestr(ZipInfo(file_names.get(name, name)), content)
    return buffer.getvalue()
