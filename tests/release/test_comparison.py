"""The comparison that the other tests here rely on lets additions pass, and nothing else."""

import pytest


def released_function(a, b=1, *, c=2): ...


@pytest.mark.parametrize(
    ("function", "is_compatible"),
    [
        (lambda a, b=1, d=0, *, c=2, e=0: None, True),
        (lambda a=0, b=1, c=2: None, True),
        (lambda a, b=1: None, False),
        (lambda x, b=1, *, c=2: None, False),
        (lambda a, d=0, b=1, *, c=2: None, False),
        (lambda a, b=5, *, c=2: None, False),
        (lambda a, b, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, /, b=1, *, c=2: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
    ],
)
def test_a_signature_must_take_every_released_call(function, is_compatible, losses, signature_of):
    lost = losses(signature_of(released_function), signature_of(function))
    assert (not lost) == is_compatible


@pytest.mark.parametrize(
    ("columns", "is_compatible"), [("abc", True), ("axb", True), ("a", False), ("ba", False)]
)
def test_columns_must_stay_and_keep_their_order(columns, is_compatible, losses):
    assert (not losses(list("ab"), list(columns))) == is_compatible


@pytest.mark.parametrize(
    ("document", "is_compatible"),
    [
        ({"rows": [{"x": 2.5, "y": 1}], "unmeasured": 3, "more": 1}, True),
        ({"rows": [{"y": 1}], "unmeasured": None}, False),
        ({"rows": [{"x": "1"}], "unmeasured": None}, False),
        ({"rows": {"x": 1}, "unmeasured": None}, False),
        ({"rows": [{"x": 1}]}, False),
    ],
)
def test_nested_keys_must_stay_and_keep_their_types(document, is_compatible, losses, keys_of):
    released = keys_of({"rows": [{"x": 1}], "unmeasured": None})
    assert (not losses(released, keys_of(document))) == is_compatible
