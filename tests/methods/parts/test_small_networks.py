from ectopy.methods.parts.small_networks import Mlp


def test_each_layer_of_the_cascade_sees_all_before_it():
    network = Mlp(n_inputs=4, hidden_sizes=(5, 6), n_outputs=3, seed=0, cascade=True)
    assert [layer.in_features for layer in network.layers] == [4, 9, 15]
