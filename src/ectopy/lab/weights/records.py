"""Fetch and verify the records of a network, and note the checksum of each file that it reads."""

from pathlib import Path

from ectopy.console import say
from ectopy.datasets.physionet.ludb import fetch_ludb
from ectopy.datasets.physionet.mitbih import PhysioNetCohort
from ectopy.io.documents import digest, file_sha256, read_json, write_json
from ectopy.lab.weights.settings import DETECTOR, WAVES, Networks
from ectopy.lab.workspace.paths import Workspace
from ectopy.recording import TWELVE_LEADS

_CHECKSUMS_FILE = "checksums.json"
#: The folder of the noise records in `data/`. Every network uses them.
_NOISE_DATABASE = "nstdb"


def fetch_records(workspace: Workspace, networks: Networks, network: str) -> None:
    """Verify `data/`, download LUDB if it is needed, and write `build/<network>/records/`.

    Raises:
        EctopyError: If a file in `data/` is damaged or missing, or LUDB cannot be fetched.
    """
    PhysioNetCohort().verified(workspace.data)
    folder = workspace.records(network)
    checksums = _checksums(workspace.data, [f"{_NOISE_DATABASE}/*"])

    if network == DETECTOR:
        records = networks.detector.records
        names = [*records.training.names(), *records.validation.names()]
        checksums |= _checksums(workspace.data, names)
    else:
        numbers = (networks.waves if network == WAVES else networks.tracer).records.numbers()
        scratch = workspace.unfinished("ludb")
        headers = fetch_ludb(numbers, TWELVE_LEADS, ludb_folder(workspace, network), scratch)
        names = [header.relative_to(folder).with_suffix("").as_posix() for header in headers]
        checksums |= _checksums(folder, names)

    write_json(folder / _CHECKSUMS_FILE, checksums)
    say(f"Verified {len(names)} records, and the noise records")


def ludb_folder(workspace: Workspace, network: str) -> Path:
    return workspace.records(network) / "ludb"


def data_hash(workspace: Workspace, network: str) -> str:
    """Return one hash of all the files that the network is trained and scored on."""
    return digest(read_json(workspace.records(network) / _CHECKSUMS_FILE))


def _checksums(folder: Path, record_names: list[str]) -> dict[str, str]:
    """Return the SHA-256 of each file of these records, by its path in the folder."""
    files = [file for name in record_names for file in sorted(folder.glob(f"{name}.*"))]
    return {file.relative_to(folder).as_posix(): file_sha256(file) for file in files}
