"""Step 5 of the table reader: turn columns of samples and their times into signals.

Files of arrays, such as Parquet and MATLAB, use it too.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError
from ectopy.io.channels import Signal, array_signal, gaps_warning, joined, with_warning
from ectopy.io.source import check_size
from ectopy.io.table.timing import Timing, complete_times, measure_timing, sampling_rate_hz
from ectopy.recording import MIN_FS_HZ, Floats

#: A time column with fewer timestamps than this is ignored.
_MIN_TIMESTAMPS = 3
#: A time that returns to within this many samples of the first starts another block.
_RESTART_SAMPLES = 2
#: A stated rate that differs from the times' by more than this share gets a warning.
_MAX_RATE_DISAGREEMENT = 0.02


class Times(NamedTuple):
    """A column of times.

    Attributes:
        values: Each row's time from any origin, shape (n_rows,). NaN where it has none.
        label: The column's label, which may name the unit.
        is_clock: Whether these are clock times in seconds, which may start again at midnight.
        first: The first row's time as the file writes it, if that is a plain number.
    """

    values: NDArray[np.float64]
    label: str
    is_clock: bool = False
    first: float = 0.0


class Sampling(NamedTuple):
    """When the rows of a table were sampled.

    Attributes:
        fs: The rate in Hz, if the file gives one.
        n_rows: The number of rows that are samples.
        breaks: The rows that start a block, after a pause of unknown length.
        gaps: The number of samples that are missing before each row that follows a gap.
        warnings: What is odd about the times.
    """

    fs: float | None
    n_rows: int
    breaks: Sequence[int]
    gaps: dict[int, int]
    warnings: Sequence[str] = ()

    def signal(self, samples: Floats) -> Signal:
        """Return a column, shape (n_rows,) or longer, as a signal in which the gaps are missing."""
        first_rows = [0, *self.gaps]
        n_missing_before = np.cumsum([0, *self.gaps.values()])
        runs = [
            array_signal(run, self.fs) for run in np.split(samples[: self.n_rows], first_rows[1:])
        ]
        starts = (first_rows + n_missing_before).tolist()
        signal = joined(runs, starts, self.n_rows + int(n_missing_before[-1]))

        # A break moves later by the samples that are missing before it.
        runs_of_breaks = np.searchsorted(first_rows, self.breaks, side="right") - 1
        breaks = np.array(self.breaks, np.int64) + n_missing_before[runs_of_breaks]
        signal = replace(signal, breaks=tuple(breaks.tolist()), warnings=tuple(self.warnings))
        if self.gaps and self.fs:
            missing_s = n_missing_before[-1] / self.fs
            signal = with_warning(signal, gaps_warning(len(self.gaps), missing_s))
        return signal


def find_sampling(
    n_rows: int,
    times: Times | None,
    stated_fs: float | None,
    given_fs: float | None,
    block_starts: Sequence[int] = (),
) -> Sampling:
    """Find the rate, the gaps and the breaks of some rows.

    Args:
        n_rows: The number of rows.
        times: Their times, if they have any. The values may be overwritten.
        stated_fs: The rate in Hz that the file states.
        given_fs: The rate in Hz that the user gives. With it, the file's own is not checked.
        block_starts: The rows that follow the header of another block.

    Raises:
        EctopyError: If the rows are too far apart for an ECG, or span too many samples.
    """
    if times is None or np.isfinite(times.values).sum() < _MIN_TIMESTAMPS:
        return Sampling(stated_fs, n_rows, block_starts, {})

    # Absurd times overflow, and then give no rate.
    with np.errstate(all="ignore"):
        values = complete_times(times.values, times.is_clock)
        timing = _measure_without_total_row(values)
    fs = sampling_rate_hz(timing, times.label, times.first, stated_fs)
    if given_fs is None and fs and fs < MIN_FS_HZ:
        raise EctopyError(
            f"its times give {fs:.3g} rows a second, too few for an ECG, which needs {MIN_FS_HZ:g} "
            "samples a second. Export the waveform itself or, if the times are wrong, give the "
            "rate with --fs."
        )
    check_size(timing.n_rows + timing.n_missing.sum(dtype=float), 0)
    gaps = dict(zip(timing.rows_after_gap.tolist(), timing.n_missing.tolist(), strict=True))

    steps_back = timing.rows_after_step_back
    is_restart = np.abs(values[steps_back] - values[0]) <= _RESTART_SAMPLES * timing.interval
    breaks = {*block_starts, *steps_back[is_restart].tolist()} - set(gaps)
    warnings = []
    if n_steps_back := len(set(steps_back.tolist()) - breaks):
        places = "one place" if n_steps_back == 1 else f"{n_steps_back:,} places"
        warnings.append(f"The times step back in {places}. The rows were read in the file's order.")
    if fs and stated_fs and not given_fs and abs(fs / stated_fs - 1) > _MAX_RATE_DISAGREEMENT:
        warnings.append(
            f"The file states {stated_fs:g} Hz, and its times give {fs:g} Hz, which was used."
        )
    return Sampling(fs, timing.n_rows, sorted(breaks), gaps, warnings)


def _measure_without_total_row(times: NDArray[np.float64]) -> Timing:
    """Measure the timing. A lone last row after a gap is a spreadsheet's total, and is dropped."""
    timing = measure_timing(times)
    last_row = len(times) - 1
    return measure_timing(times[:-1]) if last_row in timing.rows_after_gap else timing
