"""Analysing many files, so that a bad one stops no other."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ectopy.analysis.analyze import Analysis, analyze
from ectopy.errors import EctopyError, describe
from ectopy.io.formats import locate, read
from ectopy.methods.model import Model


def analyze_files(
    paths: Sequence[Path], model: Model, out: Path, fs: float | None, lead: str | None
) -> Iterator[tuple[Analysis, list[Path]] | EctopyError]:
    """Yield each recording's analysis with the files written, or the reason that it was refused."""
    if out.exists() and not out.is_dir():
        raise EctopyError(f"--out names {out}, which is a file. Name a folder.")
    seen: set[Path] = set()
    written: dict[str, Path] = {}
    for path in paths:
        try:
            # A pattern such as 100.* names one record several times.
            if (source := locate(path).resolve()) in seen:
                continue
            seen.add(source)
            recording = read(path, fs=fs)
        except EctopyError as error:
            yield error
            continue
        except OSError as error:
            yield EctopyError(f"{path}: {describe(error)}")
            continue
        try:
            # Case is folded because many file systems do.
            if other := written.get(recording.name.casefold()):
                raise EctopyError(
                    f"its output would replace that of {other}. Give it its own --out."
                )
            analysis = analyze(recording, model, lead=lead)
            files = analysis.write(out)
        except EctopyError as error:
            yield EctopyError(f"{path}: {error}")
        except OSError as error:
            yield EctopyError(f"{path}: its output cannot be written to {out}: {describe(error)}")
        else:
            written[recording.name.casefold()] = path
            yield analysis, files
