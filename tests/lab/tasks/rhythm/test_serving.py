from dataclasses import replace

import pandas as pd
import pytest
from mlflow.exceptions import MlflowException

from ectopy.bundled.models import bundled_model
from ectopy.datasets.simulated.rhythms import Episode, simulate_rhythms
from ectopy.lab.pyfunc import ServedModel
from ectopy.rhythm import AF, SINUS, VF

BEATS = {"table": "beats"}
EPISODES = {"table": "episodes"}


def request_of(*episodes):
    heart = simulate_rhythms(2, episodes)
    return pd.DataFrame({"signal": [heart.signal_mv.tolist()], "fs": [heart.fs]})


def test_the_two_bundled_models_give_the_same_tables_and_each_its_own_by_default():
    request = request_of(Episode(SINUS, 30, pvc_every=7), Episode(AF, 60))
    beat, rhythm = (ServedModel(bundled_model(unit)) for unit in ("beat", "rhythm"))
    pd.testing.assert_frame_equal(beat.predict(request), rhythm.predict(request, BEATS))
    episodes = rhythm.predict(request)
    pd.testing.assert_frame_equal(episodes, beat.predict(request, EPISODES))
    assert list(episodes) == ["recording", "rhythm", "kind", "start_s", "end_s"]


def test_a_request_for_the_beats_of_vf_is_pointed_to_its_episodes():
    served = ServedModel(bundled_model("rhythm"))
    request = request_of(Episode(VF, 30))
    assert list(served.predict(request)["kind"]) == ["vf"]
    with pytest.raises(MlflowException, match=r"the rhythm is vf\. Set the parameter `table`"):
        served.predict(request, BEATS)


def test_a_beat_model_of_other_classes_answers_alone(model):
    other = replace(model, classes=tuple("abcde"))
    request = request_of(Episode(AF, 20))
    expected = other.predict(request["signal"][0], request["fs"][0]).assign(recording=0)
    pd.testing.assert_frame_equal(ServedModel(other).predict(request, EPISODES), expected)
