"""What is said of a 12-lead ECG beside its beats and rhythm: its class, axis and ST levels."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ectopy.analysis.outputs import PROBABILITY_DECIMALS, describe_model
from ectopy.holter.findings import Finding
from ectopy.holter.resting import RestingMeasurements, measure_resting
from ectopy.io.source import Source
from ectopy.methods.base import SignalPageMethod
from ectopy.methods.model import Model
from ectopy.prints.paper import DURATION_S
from ectopy.recording import TWELVE_LEADS, Recording


@dataclass(frozen=True, eq=False)
class TwelveLead:
    """The class of a 12-lead ECG, and its measurements if its signal is known."""

    model: Model
    probabilities: dict[str, float]
    measurements: RestingMeasurements | None = field(repr=False)

    @property
    def label(self) -> str:
        """The most probable class."""
        return max(self.probabilities, key=lambda label: self.probabilities[label])

    def findings(self) -> list[Finding]:
        """Return the findings of the measurements. The class is not one."""
        return self.measurements.findings() if self.measurements else []

    def summary(self) -> dict[str, Any]:
        """Return the keys that it adds to an analysis's summary."""
        return {
            "label": self.label,
            "probabilities": {
                name: round(value, PROBABILITY_DECIMALS)
                for name, value in self.probabilities.items()
            },
            "axis_deg": self.measurements.axis_deg if self.measurements else None,
            "st_mv": self.measurements.st_mv if self.measurements else dict.fromkeys(TWELVE_LEADS),
            "class_model": describe_model(self.model),
        }

    def short_summary(self) -> str:
        """Return each class with its probability, the most probable first."""
        ranked = sorted(self.probabilities, key=lambda label: -self.probabilities[label])
        return ", ".join(f"{label} {self.probabilities[label]:.0%}" for label in ranked)


def has_twelve_leads(source: Source) -> bool:
    """Return whether a recording has the twelve standard leads, in a known unit."""
    calibrated = {lead.casefold() for lead in source.leads if lead not in source.uncalibrated_leads}
    return all(lead.casefold() in calibrated for lead in TWELVE_LEADS)


def first_seconds(source: Source) -> Recording:
    """Return as much of a recording as a printed page would show."""
    n_samples = min(source.n_samples, round(DURATION_S * source.fs))
    signals_mv = source.read_window(0, n_samples, range(len(source.leads)))
    return Recording(signals_mv, source.fs, source.leads)


def classify_signal(recording: Recording, model: Model) -> TwelveLead | None:
    """Classify and measure some seconds of twelve leads, unless they show no beat."""
    estimator = model.estimator
    assert isinstance(estimator, SignalPageMethod)
    measurements = measure_resting(recording)
    if np.isnan(measurements.beats_mv).all():
        return None
    probabilities = estimator.predict_signals([recording])[0].tolist()
    return TwelveLead(model, dict(zip(model.classes, probabilities, strict=True)), measurements)
