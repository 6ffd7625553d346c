import numpy as np
import torch

from ectopy.methods.cnn import Cnn
from ectopy.recording import Tracing


def test_the_layer_shapes_are_the_papers(model):
    x, shapes = torch.zeros(2, 300), []
    for layer in [*model.estimator.features_.eval(), *model.estimator.head_]:
        x = layer(x)
        if not isinstance(layer, torch.nn.ReLU | torch.nn.BatchNorm1d | torch.nn.Unflatten):
            shapes.append(tuple(x.shape[1:]))
    assert shapes == [
        *[(5, 271), (5, 135), (15, 121), (15, 60), (30, 51), (30, 25), (40, 21), (40, 10)],
        *[(50, 6), (50, 3), (150,), (70,), (5,)],
    ]


def test_there_are_33400_parameters_as_keras_counts_them(model):
    not_in_keras = ("num_batches_tracked", "normal_rr_s")
    state = model.estimator.state()
    assert sum(v.size for k, v in state.items() if not k.endswith(not_in_keras)) == 33_400


def test_a_record_is_scaled_by_its_maximum_and_its_own_heart_rate():
    cnn = Cnn()
    cnn.normal_rr_s_ = 300 / 360
    ramp = np.arange(3001, dtype=np.float32)
    # Beats twice as far apart as the training set's are read at every second sample.
    (beat,) = cnn._windows(Tracing(ramp, 360, np.array([900, 1500, 2100])), np.array([1]))
    np.testing.assert_allclose(beat, np.arange(1200, 1800, 2) / 3000, rtol=1e-6)
