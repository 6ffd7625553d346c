"""The demo's cohort, written as WFDB so that it takes the same path as real recordings."""

import shutil
from pathlib import Path
from typing import Self

from ectopy.console import say
from ectopy.datasets.cohort import Cohort, Record
from ectopy.errors import EctopyError
from ectopy.recording import Recording

_DEVELOPMENT, _TEST = range(1, 25), range(25, 33)
_DURATION_S = 300.0
#: Patients take these rates in turn, as the real task mixes two.
_RATES_HZ = (360.0, 250.0)
_DATABASE = "simulated"


class SimulatedCohort(Cohort):
    """24 development and 8 test patients, five minutes each."""

    source = _DATABASE

    @property
    def credit(self) -> str:
        return "SIMULATED patients"

    def development(self) -> list[Record]:
        return [_record(number) for number in _DEVELOPMENT]

    def test(self) -> list[Record]:
        return [_record(number) for number in _TEST]

    def fetch(self, folder: Path, scratch: Path) -> list[Path]:
        from ectopy.datasets.simulated.heart import simulate
        from ectopy.io.wfdb import write_record

        staged = scratch / _DATABASE
        staged.mkdir(parents=True, exist_ok=True)
        for number in (*_DEVELOPMENT, *_TEST):
            record = _record(number)
            heart = simulate(number, _DURATION_S, _RATES_HZ[number % len(_RATES_HZ)])
            recording = Recording(heart.signal_mv, heart.fs, (record.lead,), Path(record.name).name)
            write_record(staged, recording, heart.samples, heart.symbols, "Simulated by ectopy.")
        shutil.rmtree(folder / _DATABASE, ignore_errors=True)
        folder.mkdir(exist_ok=True)
        shutil.move(staged, folder / _DATABASE)
        say(f"Wrote {len(_DEVELOPMENT) + len(_TEST)} simulated patients to {folder.name}/.")
        return list((folder / _DATABASE).iterdir())

    def verified(self, folder: Path) -> Self:
        for record in self.development() + self.test():
            header = record.header(folder)
            if not all(header.with_suffix(suffix).is_file() for suffix in (".hea", ".dat", ".atr")):
                raise EctopyError(f"{record.name} is not in {folder.name}/. Run `ectopy fetch`.")
        return self


def _record(number: int) -> Record:
    name = f"{_DATABASE}/sim{number:02d}"
    return Record(name, patient=name, lead="II")
