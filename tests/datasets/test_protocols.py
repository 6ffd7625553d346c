import numpy as np

from ectopy.datasets.protocols import ExamplePool, PairFromEachRecord, RandomFolds, by_patient

# Record 0 has most of class 0, and only records 3 and 4 have class 1.
RECORDS = np.repeat(np.arange(5), [200, 10, 10, 10, 10])
POOL = ExamplePool(((RECORDS > 2) & (np.arange(240) % 10 > 1)).astype(int), RECORDS, RECORDS == 4)


def splits(protocol):
    pairs = list(protocol(POOL, np.random.default_rng(0)))
    assert not any(np.intersect1d(*pair).size for pair in pairs)
    return pairs


def test_random_folds_score_each_drawn_example_once_and_spread_over_the_records():
    folds = splits(RandomFolds((10, 100), folds=4))
    scored = np.concatenate([scored for _, scored in folds])
    assert len(set(scored)) == len(scored) == 10 + 16
    assert np.bincount(RECORDS[scored[POOL.labels[scored] == 0]]).tolist() == [2] * 5
    assert all(set(training) | set(held) == set(scored) for training, held in folds)


def test_each_repeat_holds_out_a_fifth_of_each_class():
    repeats = splits(RandomFolds((10, 10), folds=5, repeats=3))
    assert [np.bincount(POOL.labels[scored]).tolist() for _, scored in repeats] == [[2, 2]] * 3


def test_each_record_gives_both_sides_an_example_of_its_commonest_class():
    for side in splits(PairFromEachRecord(repeats=1))[0]:
        assert (RECORDS[side].tolist(), POOL.labels[side].tolist()) == (
            [*range(5)],
            [0, 0, 0, 1, 1],
        )


def test_by_patient_trains_on_no_test_record():
    ((training, scored),) = splits(by_patient)
    assert (set(RECORDS[training]), set(RECORDS[scored])) == ({0, 1, 2, 3}, {4})
