"""Training the networks that every analysis uses, for the pipeline in `weights/`.

- `settings` describes that pipeline's `params.yaml`.
- `records` fetches and verifies what the networks learn from.
- `detector_examples` and `detector` train and score the beat detector.
- `wave_examples`, `wave_networks` and `waves` do so for the networks that find wave boundaries.
- `epochs` is the training loop that both share, with its checkpoints.
- `result` stores what a training gave, and `summary` formats it.
"""
