"""Training the networks that every analysis uses, for the pipeline in `weights/`.

- `settings` describes that pipeline's `params.yaml`.
- `records` fetches and verifies what the networks learn from.
- `detector_examples` and `detector` train and score the beat detector.
- `wave_examples`, `wave_networks` and `waves` do so for the networks that find wave boundaries.
- `tracer_marks`, `tracer_printing`, `tracer_examples`, `tracer_network` and `tracer` do so for the
  network that finds the traces on paper. `muon` is its optimiser.
- `epochs` is the training loop that all share, with its checkpoints.
- `result` stores what a training gave, and `summary` formats it.
"""
