from types import SimpleNamespace

import numpy as np
import pytest

from ectopy.dsp.detection.scanned import scan_lead
from ectopy.holter.stand_ins import join_rhythms
from ectopy.rhythm import NOISE, SINUS, VF


@pytest.mark.parametrize(("main_is", "is_vf"), [("off", True), ("noisy", False)])
def test_vf_in_another_lead_alone_is_believed_unless_the_main_lead_shows_movement(
    patient, main_is, is_vf
):
    tracing, _ = patient(1, duration_s=60)
    main_mv = tracing.signal_mv.copy()
    if main_is == "off":
        main_mv[20 * 360 : 40 * 360] = np.nan
    leads = [scan_lead(signal_mv, 360) for signal_mv in (main_mv, tracing.signal_mv)]
    predictions = [
        SimpleNamespace(labels=np.repeat([SINUS, middle, SINUS], 10), verdict="other")
        for middle in (NOISE, VF)
    ]
    joined = join_rhythms(leads, predictions)
    assert (VF in joined.labels, not joined.unreadable) == (is_vf, is_vf)
