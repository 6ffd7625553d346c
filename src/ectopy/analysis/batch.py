"""Analysing many files, so that a bad one stops no other."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ectopy.analysis.analyze import AnyAnalysis, Options, analyze_file, unit_of
from ectopy.analysis.models import model_for
from ectopy.dsp.detectors import parse_detector
from ectopy.errors import EctopyError, describe, naming
from ectopy.io.formats import locate, name_of
from ectopy.methods.model import Model


def analyze_files(
    paths: Sequence[Path], reference: str | None, out: Path, options: Options
) -> Iterator["tuple[AnyAnalysis, list[Path]] | EctopyError"]:
    """Yield each file's analysis with the files written, or the reason that it was refused."""
    parse_detector(options.detector)
    if out.exists() and not out.is_dir():
        raise EctopyError(f"--out names {out}, which is a file. Name a folder.")
    units, models = {path: unit_of(path) for path in paths}, dict[str, Model]()
    for unit in dict.fromkeys(units.values()):
        try:
            models[unit] = model_for(unit, reference)
        except EctopyError as error:
            first, *others = (path for path in units if units[path] == unit)
            yield EctopyError(f"{first}{f' and {len(others)} more' if others else ''}: {error}")

    inputs, seen = {path.resolve() for path in paths}, set[Path]()
    written: dict[str, Path] = {}
    for path in (path for path in units if units[path] in models):
        try:
            with naming(path):
                # A pattern such as 100.* names one record several times.
                if (file := locate(path)).resolve() in seen:
                    continue
                seen.add(file.resolve())
                # Case is folded because many file systems do.
                if other := written.get(name := name_of(file).casefold()):
                    raise EctopyError(
                        f"its output would replace that of {other}. Give it its own --out."
                    )
                analysis = analyze_file(file, models[units[path]], options)
                try:
                    files = analysis.write(out, inputs)
                except OSError as error:
                    fault = f"its output cannot be written to {out}: {describe(error)}"
                    raise EctopyError(fault) from error
        except EctopyError as error:
            yield error
        else:
            written[name] = path
            yield analysis, files
            # The next recording may need the memory.
            del analysis
