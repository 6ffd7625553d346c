"""Signal processing on plain arrays: filters, beat detection, waveforms and wave boundaries.

Throughout, `signal` is one lead, `fs` is its sampling rate in Hz, and `samples` holds the sample
index of each beat's R peak, in ascending order. A missing sample is NaN.
"""
