import numpy as np
import pandas as pd

from ectopy.analysis.beats_file import beats_csv


def test_the_file_is_what_pandas_would_write():
    rng = np.random.default_rng(0)
    beats = pd.DataFrame(
        {
            "sample": np.arange(200) ** 4,
            "label": rng.choice(["N", "µV"], 200),
            "score": rng.normal(size=200) * 10.0 ** rng.integers(-5, 7, 200),
            "huge": [np.inf, 1e30] * 100,
            "flag": [True, False] * 100,
        }
    )
    beats.loc[::7, ["label", "score", "huge"]] = np.nan
    expected = beats.to_csv(index=False, float_format="%.4f", lineterminator="\n")
    assert beats_csv(beats).decode() == expected


def test_the_qrs_duration_is_in_whole_milliseconds_and_no_beats_leave_a_header():
    beats = pd.DataFrame({"time_s": [0.0, 9.99996], "qrs_ms": [99.6, np.nan]})
    assert beats_csv(beats) == b"time_s,qrs_ms\n0.0000,100\n10.0000,\n"
    assert beats_csv(beats[:0]) == b"time_s,qrs_ms\n"
