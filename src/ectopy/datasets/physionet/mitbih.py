"""The MIT-BIH Arrhythmia Database and the MIT-BIH Supraventricular Arrhythmia Database (SVDB).

Their files, and those of the noise stress test records, are pinned by the checksums in
`physionet.sha256`. They make up the data folder that DVC versions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Self

from ectopy.console import say
from ectopy.datasets.cohort import Cohort, Record
from ectopy.datasets.download import PinnedFile, download
from ectopy.datasets.mirrors import configured_source
from ectopy.errors import EctopyError, abbreviate_list

# fmt: off
#: The inter-patient split of de Chazal et al. 2004, which leaves out the four paced records.
DS1 = (101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122,
       124, 201, 203, 205, 207, 208, 209, 215, 220, 223, 230)
DS2 = (100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210,
       212, 213, 214, 219, 221, 222, 228, 231, 232, 233, 234)
#: The 52 development records of SVDB. The other 26 are an external test set, never fetched.
SVDB = (800, 801, 803, 804, 806, 807, 809, 810, 812, 820, 822, 823, 825,
        826, 828, 829, 841, 842, 844, 845, 847, 848, 850, 851, 853, 854,
        856, 857, 859, 860, 862, 863, 865, 866, 868, 869, 871, 872, 874,
        875, 877, 878, 880, 881, 883, 884, 886, 887, 889, 890, 892, 893)
# fmt: on

# The four paced records, each with the lead to use.
PACED_DEVELOPMENT = {102: "V5", 107: "MLII"}
PACED_TEST = {104: "V5", 217: "MLII"}

#: Record 202, of DS2, is from the same person as record 201, of DS1.
_SAME_PERSON_AS = {202: 201}


@dataclass(frozen=True)
class PhysioNetCohort(Cohort):
    """Develops on DS1 and tests on DS2.

    Attributes:
        svdb: Whether SVDB's development records are added to DS1.
        paced: Whether two paced records are added to each set.
        standard: Whether to keep the published split, which has one person in both sets. If not,
            record 202 is left out.
    """

    source = "PhysioNet"

    svdb: bool = True
    paced: bool = False
    standard: bool = True

    @property
    def known_overlap(self) -> frozenset[str]:
        return frozenset({"mitdb/201"} if self.standard else ())

    @property
    def credit(self) -> str:
        databases = "the MIT-BIH Arrhythmia Database (Moody and Mark 2001)"
        if self.svdb:
            databases += " and the MIT-BIH Supraventricular Arrhythmia Database (Greenwald 1990)"
        return f"{databases}, from PhysioNet under the ODC-By 1.0 licence"

    def development(self) -> list[Record]:
        records = mitdb_records(DS1)
        if self.paced:
            records += mitdb_records(list(PACED_DEVELOPMENT))
        if self.svdb:
            records += [Record(f"svdb/{number}", f"svdb/{number}", "ECG1") for number in SVDB]
        return records

    def test(self) -> list[Record]:
        numbers = [number for number in DS2 if self.standard or number not in _SAME_PERSON_AS]
        if self.paced:
            numbers += list(PACED_TEST)
        return mitdb_records(numbers)

    def fetch(self, folder: Path, scratch: Path) -> list[Path]:
        files = pinned_files()
        to_download = [file for file in files if not file.is_intact(folder)]
        damaged = [file.local for file in to_download if (folder / file.local).exists()]
        if damaged:
            say(f"Damaged, and to be fetched again: {abbreviate_list(damaged)}")
        if to_download:
            source = configured_source()
            source.probe(to_download[0].remote)
            download(to_download, source, folder, scratch)
        say(f"All {len(files)} files in {folder.name}/ match PhysioNet's checksums.")
        return [folder / file.local for file in files]

    def verified(self, folder: Path) -> Self:
        faulty = [file.local for file in pinned_files() if not file.is_intact(folder)]
        if faulty:
            raise EctopyError(
                f"damaged or missing in {folder.name}/: {abbreviate_list(faulty)}. "
                "Run `ectopy fetch`."
            )
        return self


def mitdb_records(numbers: Sequence[int]) -> list[Record]:
    """Return these MIT-BIH Arrhythmia records, each with its patient and, if it has it, MLII."""
    paced_leads = PACED_DEVELOPMENT | PACED_TEST
    return [
        Record(
            name=f"mitdb/{number}",
            patient=f"mitdb/{_SAME_PERSON_AS.get(number, number)}",
            lead=paced_leads.get(number, "MLII"),
        )
        for number in numbers
    ]


def pinned_files() -> list[PinnedFile]:
    """Return every file in `data.dvc`. Its path in the data folder lacks the database's version."""
    checksums = resources.files(__package__).joinpath("physionet.sha256").read_text()
    files = []
    for line in checksums.splitlines():
        sha256, remote = line.split()
        database, _version, name = remote.split("/")
        files.append(PinnedFile(remote, f"{database}/{name}", sha256))
    return files
