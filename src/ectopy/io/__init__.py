"""Read and write files, with one module for each format.

A recording is read in four steps, which `formats` runs:

1. `containers` finds it, in a folder or an archive if need be, and `kinds` tells its format.
2. That format's reader returns its `channels`. The readers are `wfdb_record`, `edf`, `biopac`, and
   those in the packages `table`, `hospital` and `numeric`.
3. `selection` chooses the channels that are an ECG, by their `labels` and `units`.
4. `assembly` makes them a `source.Source`, from which leads in mV are read on demand.

The other modules:

- Other inputs: `annotations` and `wfdb` (beat labels), `patients` (each recording's patient),
  `pictures`, and `pdf_paths` (the lines that a PDF draws).
- Outputs: `arrays` (safetensors), `documents` (JSON), `result_tables` (CSV and Markdown), `wfdb`
  (records) and `annotation_writer`. `atomic` writes any of them whole or not at all.
- For several formats: `text` detects an encoding, `frames` reads interleaved samples, `archives`
  unpacks within limits, and `time_of_day` parses a start time.
- `workspaces` finds the workspace that a folder is in.

An error's message starts with "it", meaning the file. The caller puts the file's name before it.
"""
