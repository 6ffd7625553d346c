"""The demo's simulated patients. They are written as WFDB, and then read like real recordings."""

import shutil
from pathlib import Path
from typing import Self

from ectopy.console import say
from ectopy.datasets.cohort import Cohort, Record
from ectopy.datasets.simulated.heart import simulate
from ectopy.errors import EctopyError
from ectopy.io.wfdb import write_record
from ectopy.recording import Recording

# A patient's number is also the seed of the simulation.
_DEVELOPMENT_PATIENTS = range(1, 25)
_TEST_PATIENTS = range(25, 33)
_DURATION_S = 300.0
#: Patients take these sampling rates in turn, as the real task also mixes two.
_SAMPLING_RATES_HZ = (360.0, 250.0)
#: The records' folder within the data folder.
_DATABASE = "simulated"


class SimulatedCohort(Cohort):
    """24 development and 8 test patients, with five minutes of one lead each."""

    source = _DATABASE

    @property
    def credit(self) -> str:
        return "SIMULATED patients"

    def development(self) -> list[Record]:
        return [_record(number) for number in _DEVELOPMENT_PATIENTS]

    def test(self) -> list[Record]:
        return [_record(number) for number in _TEST_PATIENTS]

    def fetch(self, folder: Path, scratch: Path) -> list[Path]:
        # The records move into place together, so an interrupted run leaves no partial cohort.
        staging = scratch / _DATABASE
        staging.mkdir(parents=True, exist_ok=True)
        numbers = (*_DEVELOPMENT_PATIENTS, *_TEST_PATIENTS)
        for number in numbers:
            _write_patient(number, staging)

        destination = folder / _DATABASE
        shutil.rmtree(destination, ignore_errors=True)
        folder.mkdir(exist_ok=True)
        shutil.move(staging, destination)
        say(f"Wrote {len(numbers)} simulated patients to {folder.name}/.")
        return list(destination.iterdir())

    def verified(self, folder: Path) -> Self:
        for record in self.development() + self.test():
            header = record.header(folder)
            if not all(header.with_suffix(suffix).is_file() for suffix in (".hea", ".dat", ".atr")):
                raise EctopyError(f"{record.name} is not in {folder.name}/. Run `ectopy fetch`.")
        return self


def _record(number: int) -> Record:
    name = f"{_DATABASE}/sim{number:02d}"
    return Record(name, patient=name, lead="II")


def _write_patient(number: int, folder: Path) -> None:
    record = _record(number)
    fs = _SAMPLING_RATES_HZ[number % len(_SAMPLING_RATES_HZ)]
    simulation = simulate(number, _DURATION_S, fs)
    recording = Recording(simulation.signal_mv, fs, (record.lead,), Path(record.name).name)
    write_record(folder, recording, simulation.samples, simulation.symbols, "Simulated by ectopy.")
