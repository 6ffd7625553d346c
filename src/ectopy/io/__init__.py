"""Read and write files, with one module for each format.

- Recordings: `formats` chooses among `wfdb`, `edf` and the `table` package. Each gives a
  `source.Source`, from which samples are read on demand. `labels` interprets the channels' labels.
- Other inputs: `annotations` (beat labels), `patients` (whose each recording is) and `pictures`.
- What ectopy stores: `arrays` (safetensors), `documents` (JSON) and `result_tables` (CSV).
- For any format: `text` detects a file's encoding, and `atomic` writes a file whole or not at all.

An error's message starts with "it", meaning the file. The caller puts the file's name before it.
"""
