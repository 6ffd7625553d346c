"""Score predictions against reference labels. The scoring is by pure functions of arrays.

- `matching` pairs detected beats with reference beats.
- `metrics` computes sensitivity, positive predictive value (PPV), F1 and others from a confusion
  matrix. `roc` computes ROC curves and the area under them (AUROC), and `reliability` the
  calibration of probabilities.
- `aami`, `pages` and `challenge` choose the metrics for beats, for printed pages and for
  multi-label 12-lead records.
- `rhythm` chooses them for rhythms over time, and `reading` for the beats that go with those. Both
  build on `ratios`, which pools metrics that are one count over another.
- `boundaries` scores the onsets and ends of waves, and `digitizing` a lead read from a page.
- `intervals` gives any metric a 95% confidence interval, by a bootstrap over patients.
  `paired` compares two models on the same resamples.
- `card` writes a model's card, which shows those metrics.

Two conventions let one call score every bootstrap resample at once:

- `counts`, shape (..., n_records), says how many times each record is counted. It is all ones for
  the real data, and has one row for each resample in a bootstrap.
- Leading axes, written `...`, are kept: a metric then has the shape (...).

A metric that is undefined, because its denominator is zero, is NaN and never a silent zero.
"""
