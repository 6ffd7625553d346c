"""What a beat has in common with the patient's other beats: its P wave, its kin and its rate."""

import numpy as np

from ectopy.dsp.beats import CENTRE, unit_rows
from ectopy.dsp.compiled import compiled
from ectopy.dsp.working import WORKING_HZ
from ectopy.methods.parts.beat_features import (
    FEATURES,
    Block,
    around,
    as_rows,
    block_of,
    median_row,
    shifted,
    spans,
)
from ectopy.methods.parts.windows import cache_per_tracing
from ectopy.recording import Floats, Integers, Tracing

_P, _QRS = np.arange(CENTRE - 34, CENTRE - 6), slice(CENTRE - 9, CENTRE + 12)
_QRST = slice(CENTRE - 9, CENTRE + 40)
#: The share of the beats, those after the longest intervals, whose P wave is taken to be sinus.
_SLOWEST = 0.15
#: A beat's kin are sought among this many, and are about this near: one in so many.
_KIN_AMONG, _KIN_RANK = 320, 6
#: The change of the log interval, within two beats, that counts as sudden.
_SUDDEN = 0.2
_TINY, _LARGEST = 1e-9, 1e15


#: The groups of features after those of `beat_features`, each with its size.
GROUPS = {"rates": 15, "p_waves": 22, "kin": 16, "outlines": 88}


def described(tracing: Tracing, span: tuple[int, int]) -> tuple[Floats, slice]:
    """Return the rows of a block with its margins, and which of them are its own."""
    beats = _Described(block := block_of(tracing, span, recentred=True))
    more = (feature for group in GROUPS for feature in getattr(beats, group)())
    return as_rows([*block.features, *more]), block.own


def all_rows(tracing: Tracing) -> Floats:
    blocks = (described(tracing, span) for span in spans(tracing))
    return np.concatenate([rows[own] for rows, own in blocks])


def compressed(values: Floats) -> Floats:
    """Return the inverse hyperbolic sine, by steps that NumPy vectorises."""
    sizes = np.minimum(np.abs(values), _LARGEST)
    return np.asarray(np.copysign(np.log(sizes + np.sqrt(sizes * sizes + 1)), values))


kept_rows = cache_per_tracing(all_rows)


def columns(**wanted: bool) -> Integers:
    """Return the columns of the basic features and of the groups that are wanted."""
    return np.flatnonzero(
        np.repeat([True, *map(wanted.__getitem__, GROUPS)], [FEATURES, *GROUPS.values()])
    )


class _Described:
    """A block's beats at the height and polarity of the usual one, and their groups of features."""

    def __init__(self, block: Block) -> None:
        self.block, usual = block, block.usual
        complex_ = usual[_QRS] - usual[_QRS.start]
        scale = np.float32(
            (np.ptp(complex_) + _TINY) * (1 if complex_.max() >= -complex_.min() else -1)
        )
        self.waves, self.usual = block.waves / scale, usual / scale
        self.atrial = self._without_the_last_t_wave()

    def rates(self) -> list[Floats]:
        """Intervals against those of the minutes around, which a long run does not shift."""
        before_s = self.block.before_s
        smooth_s = (before_s + shifted(before_s, 1)) / 2
        (local_s,) = around(smooth_s, 4, 0.5)
        steps = np.abs(np.log(before_s / shifted(before_s, -1)))
        # In bigeminy each interval differs from the last, and repeats the one before that.
        twice, thrice = (np.abs(np.log(before_s / shifted(before_s, -by))) for by in (2, 3))
        restless = [around(own, 8, 0.5)[0] for own in (steps, twice, thrice)]
        return [
            *(
                np.log(local_s / usual_s)
                for usual_s in np.quantile(smooth_s, (0.1, 0.5, 0.9, 0.98))
            ),
            np.log(before_s / np.quantile(before_s, 0.9)),
            *(np.log(own + 0.01) for own in restless),
            np.log(before_s / shifted(before_s, -1)) / (np.minimum.reduce(restless) + 0.02),
            np.full(len(steps), np.mean(steps > 0.15)),
            *_abrupt_changes(before_s),
        ]

    def p_waves(self) -> list[Floats]:
        """Each P wave, and the mean of a few in a row, against that of the slowest beats."""
        before_s, atrial = self.block.before_s, self.atrial
        likeness = unit_rows(self.waves[:, _QRS]) @ unit_rows(self.usual[_QRS])
        narrow = likeness >= min(0.8, float(np.median(likeness)))
        slowest = narrow & (before_s >= np.quantile(before_s[narrow], 1 - _SLOWEST))
        features = []
        running, alternate = (
            np.mean([shifted(atrial, step * by) for by in range(-2, 3)], axis=0) for step in (1, 2)
        )
        for members in (slowest, narrow):
            sinus = median_row(atrial[members])
            size, scatter = sinus.std() + _TINY, np.median((atrial[members] - sinus).std(axis=1))
            features.append(np.full(len(atrial), np.log(size / (scatter + _TINY) + 0.05)))
            for own in (atrial, running, alternate):
                features += [
                    unit_rows(own) @ unit_rows(sinus),
                    own @ sinus / (len(sinus) * size**2),
                ]
                features.append(np.log((own - sinus).std(axis=1) / (scatter + _TINY) + 0.1))
        # Fibrillation has no P wave that outlasts averaging.
        features.append(running.std(axis=1) / (around(atrial.std(axis=1), 2, 0.5)[0] + _TINY))
        return [*features, np.log(running.std(axis=1) + 1e-3)]

    def kin(self) -> list[Floats]:
        """How the beats behave that have a P wave like this one's, and a QRST complex like it."""
        before_s, earliness = self.block.before_s, self.block.earliness
        jump = np.log(before_s / shifted(before_s, -1))
        p_likeness = unit_rows(self.atrial) @ unit_rows(median_row(self.atrial))
        habits = np.column_stack(
            [
                np.log(earliness),
                np.log(before_s / np.median(before_s)),
                np.log(shifted(before_s, 1) / before_s),
                jump < -0.15,
                jump > 0.15,
                p_likeness,
            ]
        ).astype(np.float32)
        return [*_pooled(self.atrial, habits), *_pooled(self.waves[:, _QRST], habits)]

    def outlines(self) -> list[Floats]:
        """The waveform itself, and its difference from the usual one."""
        kept = np.r_[CENTRE - 12 : CENTRE + 15, CENTRE + 16 : CENTRE + 46 : 3]
        own = self.waves[:, kept] - self.waves[:, CENTRE - 12, None]
        usual = self.usual[kept] - self.usual[CENTRE - 12]
        atrial = (self.atrial[:, ::2] + self.atrial[:, 1::2]) * 5
        return list(compressed(3 * np.hstack([own, own - usual, atrial])).T)

    def _without_the_last_t_wave(self) -> Floats:
        """Return the stretch before each QRS complex, less what the usual beat before would add."""
        tail = np.append(self.usual * (np.arange(len(self.usual)) >= CENTRE), np.float32(0))
        since = _P + np.rint(self.block.before_s * WORKING_HZ).astype(int)[:, None]
        atrial = self.waves[:, _P] - tail.take(since, mode="clip")
        ramp = unit_rows(np.arange(len(_P), dtype=np.float32))
        atrial -= atrial.mean(axis=1, keepdims=True) + (atrial @ ramp)[:, None] * ramp
        return np.asarray(atrial)


def _abrupt_changes(before_s: Floats) -> list[Floats]:
    """Return the sudden change of rate that began each beat's stretch, and the one that ends it.

    An ectopic run starts and stops from one beat to the next, however long it lasts, and a sinus
    tachycardia does not.
    """
    (level,) = around(np.log(before_s), 2, 0.5)
    jumps = level - shifted(level, -2)
    sudden, beats = np.abs(jumps) > _SUDDEN, np.arange(len(level))
    last = np.maximum.accumulate(np.where(sudden, beats, 0))
    following = np.minimum.accumulate(np.where(sudden, beats, beats[-1])[::-1])[::-1]
    return [
        *((level - level[ends]) * sudden[ends] for ends in (last, following)),
        *((jumps * sudden)[ends] for ends in (last, following)),
        np.log1p(following - last),
    ]


def _pooled(shapes: Floats, habits: Floats) -> list[Floats]:
    """Return each beat's habits averaged with those of its kin, and how near and many these are."""
    among = np.random.default_rng(0).permutation(len(shapes))[:_KIN_AMONG]
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    weights, reach, usual = _kinship(shapes @ shapes[among].T, np.square(shapes).sum(axis=1), among)
    totals = weights.sum(axis=1)
    means = (weights @ habits[among] + habits) / (totals + 1)[:, None]
    return [*means.T, np.log(reach / usual), np.log((totals + 1) / (len(among) + 1))]


@compiled
def _kinship(products: Floats, squares: Floats, among: Integers) -> tuple[Floats, Floats, float]:
    """Turn dot products into weights, in place. Also return each beat's reach, and the median one.

    A beat's reach is its squared distance from its `_KIN_RANK`-th neighbour.
    """
    reach, theirs = np.empty(len(products), np.float32), squares[among]
    nearest = np.empty(min(_KIN_RANK + 1, len(among)), np.float32)
    for beat in range(len(products)):
        row = products[beat]
        for other in range(len(row)):
            row[other] = max(
                squares[beat] + theirs[other] - np.float32(2) * row[other], np.float32(0)
            )
        nearest[:] = np.inf
        for distance in row:
            place = len(nearest) - 1
            if distance < nearest[place]:
                while place and nearest[place - 1] > distance:
                    nearest[place], place = nearest[place - 1], place - 1
                nearest[place] = distance
        reach[beat] = nearest[-1] + _TINY
    usual = float(np.median(reach))
    for beat in range(len(products)):
        row, scale = products[beat], np.float32(1 / (1.5 * np.sqrt(reach[beat] * usual)))
        for other in range(len(row)):
            ratio = (row[other] * scale) ** 2
            row[other] = np.float32(1) / (np.float32(1) + ratio * ratio)
    return products, reach, usual
