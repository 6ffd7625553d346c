"""The `voting` measure: what a second lead adds to beat detection when a lead is noisy.

It is taken on development patients, so it may guide the vote's constants. The noise is the
electrode motion of the MIT-BIH Noise Stress Test Database, which looks most like beats. As in that
test, it is on for two minutes and off for two.
"""

from collections.abc import Iterator

import numpy as np

from ectopy.dsp.detection.scanned import scan_lead
from ectopy.dsp.detection.voting import vote_on_beats
from ectopy.dsp.noise import add_noise
from ectopy.errors import EctopyError
from ectopy.lab.measures.detectors import score_detections
from ectopy.lab.measures.measure import Measure, Measurement, Setup
from ectopy.lab.measures.stress import Decibels, read_noise, rotated_second_half
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.tasks import Aami
from ectopy.methods.space import Settings
from ectopy.recording import Floats, Recording, Tracing

#: The leads that get noise, by the prefix of the metrics. The main lead has the index 0.
_NOISY_LEADS = {"clean_": (), "main_noisy_": (0,), "other_noisy_": (1,), "both_noisy_": (0, 1)}
#: How long the noise is off, and then on.
_BURST_S = 120


class Voting(Measure[Aami]):
    """Scores the main lead's detections, and the vote of two leads, with and without noise."""

    task_class = Aami

    #: The signal-to-noise ratio during a burst, in dB.
    snr_db: Decibels = 0

    def check(self, task: Aami) -> None:
        if not task.uses_physionet:
            raise EctopyError("it needs PhysioNet's records. Take it on the task aami.")

    def run(self, setup: Setup[Aami]) -> Iterator[Measurement]:
        development = BeatBench(setup.workspace, setup.task).split.subjects
        subjects = [subject for subject in development if subject.tracing.other_leads_mv]
        noise = read_noise(setup.workspace.data, "em")

        for prefix, noisy_leads in _NOISY_LEADS.items():
            alone, voted = {}, {}
            for position, subject in enumerate(subjects):
                leads = []
                for index, lead in enumerate(subject.tracing.each_lead()[:2]):
                    signal_mv = lead.signal_mv
                    if index in noisy_leads:
                        # The second lead's noise starts elsewhere, so that the two differ.
                        start = position + index * len(subjects) // 2
                        signal_mv = self._with_bursts(lead, noise, start, len(subjects))
                    leads.append(scan_lead(signal_mv, lead.fs))
                alone[subject] = leads[0].tracing.samples
                voted[subject] = vote_on_beats(leads)

            for method, detections in (("detector-main-lead", alone), ("detector-vote", voted)):
                estimates = score_detections(detections)
                settings: Settings = {"snr_db": self.snr_db}
                yield Measurement(method, "validation", estimates, settings, prefix=prefix)

    def _with_bursts(self, lead: Tracing, noise: Recording, start: int, n_starts: int) -> Floats:
        """Return the lead in mV with bursts of noise. `start` is one of `n_starts` places in it."""
        noise_mv = rotated_second_half(noise, lead.fs, start, n_starts)
        noisy_mv = add_noise(lead.signal_mv, lead.fs, lead.samples, noise_mv, self.snr_db)
        is_burst = np.arange(len(noisy_mv)) // round(_BURST_S * lead.fs) % 2 == 1
        return np.where(is_burst, noisy_mv, lead.signal_mv)


MEASURE = Voting
