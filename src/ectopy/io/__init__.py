"""Read and write files, with one module for each format.

A recording is read in four steps, which `formats` runs:

1. `containers` finds it, in a folder or an archive if need be, and `kinds` tells its format.
2. That format's reader returns its `channels`. The readers are `wfdb_record`, `edf`, `biopac`, and
   those in the packages `table`, `hospital` and `numeric`.
3. `selection` chooses the channels that are an ECG, by their `labels` and `units`.
4. `assembly` makes them a `source.Source`, from which leads in mV are read on demand.

The other modules:

- Other inputs: `annotations` and `wfdb` (beat labels), `patients` (whose each recording is) and
  `pictures`.
- What ectopy stores: `arrays` (safetensors), `documents` (JSON) and `result_tables` (CSV).
- For any format: `text` detects a file's encoding, and `atomic` writes a file whole or not at all.

An error's message starts with "it", meaning the file. The caller puts the file's name before it.
"""
