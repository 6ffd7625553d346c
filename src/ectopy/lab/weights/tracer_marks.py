"""What is printed on a training tile of the tracer: traces, pulses, dividers and text.

A tile is a square of paper. Positions are in mm from its top left. Every pair of numbers that is
given to `uniform` is the range of what ECG machines and plotting programs print. A value that is
listed twice for `choice` is drawn twice as often.
"""

import string
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ectopy.prints.drawing.render import Line
from ectopy.recording import TWELVE_LEADS, Floats

#: The sampling rate of the signals that are drawn.
SIGNAL_HZ = 500
#: The side of a tile.
TILE_MM = 40.0

#: Marks are drawn this far beyond the tile, so that nothing ends at its edge.
_MARGIN_MM = 8.0
#: The probabilities that the traces start, change lead, end, only pass through, or are absent.
_EVENTS = {"start": 0.24, "change": 0.3, "end": 0.12, "none": 0.28, "blank": 0.06}
#: The edges of a pulse lean by this much, so that x ascends.
_LEAN_MM = 0.001

# The probabilities of the other marks.
#: Where two leads meet without a gap, the pen goes on from one to the next.
_JOINED_PROBABILITY = 0.3
#: Dividers stand where no two leads meet.
_EXTRA_DIVIDERS_PROBABILITY = 0.15
_DIVIDER_KINDS = {"none": 0.2, "long": 0.28, "bar": 0.4, "ticks": 0.12}
_PULSE_PROBABILITY_BY_EVENT = {"start": 0.8, "end": 0.5}
#: A step to half the pulse's height says that the chest leads have half the gain.
_STEPPED_PULSE_PROBABILITY = 0.12
_HEADER_PROBABILITY = 0.25
_RULE_PROBABILITY = 0.2
_HORIZONTAL_RULE_PROBABILITY = 0.5

# A trace.
_DOUBLE_SPEED_PROBABILITY = 0.08
_RECORDED_NOISE_PROBABILITY = 0.4
_TREMOR_PROBABILITY = 0.3
_MEAN_TREMOR_MM = 0.12
#: The standard deviation of a trace's level about its row's baseline.
_LEVEL_SD_MM = 0.8
#: A signal is divided by the peak-to-peak amplitude of its first ten seconds, plus a little.
_AMPLITUDE_SAMPLES = 10 * SIGNAL_HZ
_AMPLITUDE_EPSILON_MV = 1e-3

# A header.
_LINE_CHARACTERS = 20
#: The distance between its lines, as a multiple of the font size.
_LINE_SPACING = 1.3


class Text(NamedTuple):
    """A text, placed by its left edge and its vertical middle."""

    x_mm: float
    y_mm: float
    size_mm: float
    text: str


class Bar(NamedTuple):
    """A straight line that is no trace, such as a divider or a frame. It may be dashed."""

    start_mm: tuple[float, float]
    end_mm: tuple[float, float]
    width_mm: float
    dash_mm: float = 0.0


class Marks(NamedTuple):
    """All that is printed on a tile."""

    traces: list[Line]
    pulses: list[Line]
    bars: list[Bar]
    texts: list[Text]


def random_marks(
    signals_mv: Sequence[Floats], noises_mv: Sequence[Floats], rng: np.random.Generator
) -> Marks:
    """Lay out a tile.

    Args:
        signals_mv: Leads at `SIGNAL_HZ`, each of shape (n_samples,) and at least 6 s long.
        noises_mv: Recorded noises, likewise.
        rng: The source of randomness.
    """
    marks = Marks([], [], [], [])
    event = _draw_key(_EVENTS, rng)
    pitch_mm = rng.uniform(12, 34)
    first_baseline_mm = rng.uniform(-_MARGIN_MM, pitch_mm - _MARGIN_MM)
    baselines_mm = np.arange(first_baseline_mm, TILE_MM + _MARGIN_MM / 2, pitch_mm)
    left_mm, right_mm = -_MARGIN_MM, TILE_MM + _MARGIN_MM
    event_mm = rng.uniform(6, TILE_MM - 6)
    gap_mm = rng.choice([0, 0, rng.uniform(0, 3)])

    # The start and end of each lead's trace in a row.
    spans_mm = {
        "start": [(event_mm, right_mm)],
        "change": [(left_mm, event_mm - gap_mm), (event_mm, right_mm)],
        "end": [(left_mm, event_mm)],
        "none": [(left_mm, right_mm)],
        "blank": [],
    }
    for baseline_mm in baselines_mm:
        row = [_trace(span, baseline_mm, signals_mv, noises_mv, rng) for span in spans_mm[event]]
        is_joined = event == "change" and gap_mm == 0 and rng.random() < _JOINED_PROBABILITY
        marks.traces.extend([_joined(row)] if is_joined else row)

    if event in ("start", "change"):
        marks.texts.extend(_lead_names(event_mm, baselines_mm, rng))
    if event == "change" or (event != "none" and rng.random() < _EXTRA_DIVIDERS_PROBABILITY):
        marks.bars.extend(_dividers(event_mm, baselines_mm, rng))
    if event in _PULSE_PROBABILITY_BY_EVENT and rng.random() < _PULSE_PROBABILITY_BY_EVENT[event]:
        marks.pulses.extend(_pulses(event_mm, event == "start", baselines_mm, rng))
    if event == "blank" or rng.random() < _HEADER_PROBABILITY:
        marks.texts.extend(_header(rng))
    if event == "blank" or rng.random() < _RULE_PROBABILITY:
        marks.bars.extend(_rules(rng))
    return marks


def _draw_key(probabilities: dict[str, float], rng: np.random.Generator) -> str:
    return str(rng.choice(list(probabilities), p=list(probabilities.values())))


def _trace(
    span_mm: tuple[float, float],
    baseline_mm: float,
    signals_mv: Sequence[Floats],
    noises_mv: Sequence[Floats],
    rng: np.random.Generator,
) -> Line:
    """Draw a random part of a lead, at a random size and speed, and sometimes with noise."""
    is_double_speed = rng.random() < _DOUBLE_SPEED_PROBABILITY
    mm_per_s = rng.uniform(42, 55) if is_double_speed else rng.uniform(15, 29)
    x_mm = np.arange(*span_mm, mm_per_s / SIGNAL_HZ)

    def excerpt(signals: Sequence[Floats]) -> Floats:
        signal = signals[int(rng.integers(len(signals)))]
        start = rng.integers(len(signal) - len(x_mm))
        part = signal[start : start + len(x_mm)]
        amplitude_mv = np.ptp(signal[:_AMPLITUDE_SAMPLES]) + _AMPLITUDE_EPSILON_MV
        return np.asarray((part - np.median(part)) / amplitude_mv)

    height_mm = np.exp(rng.uniform(np.log(4), np.log(42)))
    polarity = rng.choice([1, 1, 1, -1])
    y_mm = height_mm * polarity * excerpt(signals_mv)
    if rng.random() < _RECORDED_NOISE_PROBABILITY:
        y_mm += rng.uniform(0, 7) * excerpt(noises_mv)
    if rng.random() < _TREMOR_PROBABILITY:
        smoothing = np.hanning(rng.integers(3, 9) + 2)
        tremor = np.convolve(rng.normal(size=len(x_mm)), smoothing, "same")
        y_mm += rng.exponential(_MEAN_TREMOR_MM) * tremor / tremor.std()

    # Many machines store 100 or 250 samples a second, and join them with straight lines.
    step = rng.choice([1, 1, 2, 5])
    return Line(x_mm[::step], baseline_mm + rng.normal(0, _LEVEL_SD_MM) - y_mm[::step])


def _joined(lines: Sequence[Line]) -> Line:
    """Return one line that goes on from each to the next without lifting the pen."""
    return Line(*(np.concatenate(coordinates) for coordinates in zip(*lines, strict=True)))


def _lead_names(x_mm: float, baselines_mm: Floats, rng: np.random.Generator) -> list[Text]:
    indent_mm = rng.uniform(-0.5, 3)
    rise_mm = rng.uniform(-9, 9)
    size_mm = rng.uniform(2.4, 5.5)
    return [
        Text(x_mm + indent_mm, baseline_mm - rise_mm, size_mm, str(rng.choice(TWELVE_LEADS)))
        for baseline_mm in baselines_mm
    ]


def _dividers(x_mm: float, baselines_mm: Floats, rng: np.random.Generator) -> list[Bar]:
    """Return what separates two leads: nothing, one long line, or a mark in each row."""
    kind = _draw_key(_DIVIDER_KINDS, rng)
    if kind == "none":
        return []
    x_mm += rng.uniform(-0.4, 0.2)
    if kind == "long":
        top_mm = rng.choice([-_MARGIN_MM, baselines_mm[0] - rng.uniform(3, 8)])
        bottom_mm = rng.choice([TILE_MM + _MARGIN_MM, baselines_mm[-1] + rng.uniform(3, 8)])
        dash_mm = rng.choice([0, 0, rng.uniform(0.3, 1.5)])
        return [Bar((x_mm, top_mm), (x_mm, bottom_mm), rng.uniform(0.15, 0.5), dash_mm)]

    width_mm = rng.uniform(0.15, 1.2) if kind == "bar" else rng.uniform(0.15, 0.4)
    reach_mm = rng.uniform(1.5, 6)
    parts = [(-1.0, 1.0)] if kind == "bar" else [(-1.0, -0.3), (0.3, 1.0)]
    return [
        Bar((x_mm, baseline_mm + top * reach_mm), (x_mm, baseline_mm + bottom * reach_mm), width_mm)
        for baseline_mm in baselines_mm
        for top, bottom in parts
    ]


def _pulses(
    edge_mm: float, is_before: bool, baselines_mm: Floats, rng: np.random.Generator
) -> list[Line]:
    """Return a calibration pulse for each row, before or after the traces' edge."""
    height_mm = rng.choice([10, 10, 10, 5]) * rng.uniform(0.85, 1.15)
    width_mm = rng.choice([2, 2.5, 4, 5, 5, 5, 10]) * rng.uniform(0.9, 1.1)
    second_height_mm = height_mm / 2 if rng.random() < _STEPPED_PULSE_PROBABILITY else height_mm
    left_foot_mm, right_foot_mm = (rng.choice([0.1, rng.uniform(0.3, 2)]) for _ in range(2))
    lean_mm = rng.choice([_LEAN_MM, rng.uniform(0.05, 0.3)])

    half_mm = width_mm / 2
    steps_mm = [0, left_foot_mm, lean_mm, half_mm, lean_mm, half_mm, lean_mm, right_foot_mm]
    heights_mm = np.repeat([0, height_mm, second_height_mm, 0], 2)
    x_mm = np.cumsum(steps_mm)
    distance_mm = rng.choice([0, rng.uniform(0, 4)])
    x_mm += edge_mm - distance_mm - x_mm[-1] if is_before else edge_mm + distance_mm
    return [Line(x_mm, baseline_mm - heights_mm) for baseline_mm in baselines_mm]


def _header(rng: np.random.Generator) -> list[Text]:
    """Return some lines of random words."""
    characters = list(string.ascii_lowercase * 2 + string.ascii_uppercase + string.digits)
    characters += list(" " * 16 + ".:/-_~,")
    size_mm = rng.uniform(2, 6)
    left_mm, top_mm = rng.uniform(-10, 25), rng.uniform(0, TILE_MM)
    texts = []
    for line in range(rng.integers(1, 4)):
        words = "".join(rng.choice(characters, _LINE_CHARACTERS))
        texts.append(Text(left_mm, top_mm + _LINE_SPACING * size_mm * line, size_mm, words))
    return texts


def _rules(rng: np.random.Generator) -> list[Bar]:
    """Return a line right across the tile: a frame, a rule under a header, or a fold."""
    near_mm, far_mm = -_MARGIN_MM, TILE_MM + _MARGIN_MM
    first_mm = rng.uniform(0, TILE_MM)
    second_mm = first_mm + rng.choice([0, 0, 0, rng.normal(0, 15)])
    width_mm = rng.uniform(0.1, 0.7)
    if rng.random() < _HORIZONTAL_RULE_PROBABILITY:
        return [Bar((near_mm, first_mm), (far_mm, second_mm), width_mm)]
    return [Bar((first_mm, near_mm), (second_mm, far_mm), width_mm)]
