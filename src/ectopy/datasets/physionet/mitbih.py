"""MIT-BIH Arrhythmia, MIT-BIH Supraventricular Arrhythmia and the noise stress records."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Self

from ectopy.console import say
from ectopy.datasets.cohort import Cohort, Record
from ectopy.datasets.download import Pinned, configured_source, download
from ectopy.errors import EctopyError, listed

# fmt: off
#: The inter-patient split of de Chazal et al. 2004, which leaves out the four paced records.
DS1 = (101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122,
       124, 201, 203, 205, 207, 208, 209, 215, 220, 223, 230)
DS2 = (100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210,
       212, 213, 214, 219, 221, 222, 228, 231, 232, 233, 234)
#: The paced records, by the side that they join, each with its lead.
PACED_DEVELOPMENT, PACED_TEST = {102: "V5", 107: "MLII"}, {104: "V5", 217: "MLII"}
#: The 52 development records of SVDB. The other 26 are an external test set, never fetched.
SVDB = (800, 801, 803, 804, 806, 807, 809, 810, 812, 820, 822, 823, 825,
        826, 828, 829, 841, 842, 844, 845, 847, 848, 850, 851, 853, 854,
        856, 857, 859, 860, 862, 863, 865, 866, 868, 869, 871, 872, 874,
        875, 877, 878, 880, 881, 883, 884, 886, 887, 889, 890, 892, 893)
# fmt: on

_SAME_PERSON = {202: 201}


def pinned_files() -> list[Pinned]:
    """Return every file in `data.dvc`. The data folder drops the version from its path."""
    pins = []
    for line in files(__package__).joinpath("physionet.sha256").read_text().splitlines():
        sha256, remote = line.split()
        database, _version, name = remote.split("/")
        pins.append(Pinned(remote, f"{database}/{name}", sha256))
    return pins


@dataclass(frozen=True)
class PhysioNetCohort(Cohort):
    """Develops on DS1, with or without SVDB, and tests on DS2."""

    source = "PhysioNet"

    svdb: bool = True
    paced: bool = False
    #: Whether to keep the published split, with the one person who is on both its sides.
    standard: bool = True

    @property
    def known_overlap(self) -> frozenset[str]:
        return frozenset({"mitdb/201"} if self.standard else ())

    @property
    def credit(self) -> str:
        svdb = " and the MIT-BIH Supraventricular Arrhythmia Database (Greenwald 1990)" * self.svdb
        mitdb = "the MIT-BIH Arrhythmia Database (Moody and Mark 2001)"
        return f"{mitdb}{svdb}, from PhysioNet under the ODC-By 1.0 licence"

    def development(self) -> list[Record]:
        svdb = [Record(f"svdb/{n}", f"svdb/{n}", "ECG1") for n in SVDB if self.svdb]
        return mitdb_records([*DS1, *(PACED_DEVELOPMENT if self.paced else ())]) + svdb

    def test(self) -> list[Record]:
        ds2 = [number for number in DS2 if self.standard or number not in _SAME_PERSON]
        return mitdb_records([*ds2, *(PACED_TEST if self.paced else ())])

    def fetch(self, folder: Path, scratch: Path) -> list[Path]:
        pins = pinned_files()
        if wanted := [pin for pin in pins if not pin.is_sound(folder)]:
            if damaged := [pin.local for pin in wanted if (folder / pin.local).exists()]:
                say(f"Damaged, and to be fetched again: {listed(damaged)}")
            source = configured_source()
            source.probe(wanted[0].remote)
            download(wanted, source, folder, scratch)
        say(f"All {len(pins)} files in {folder.name}/ match PhysioNet's checksums.")
        return [folder / pin.local for pin in pins]

    def verified(self, folder: Path) -> Self:
        if unsound := [pin.local for pin in pinned_files() if not pin.is_sound(folder)]:
            raise EctopyError(
                f"damaged or missing in {folder.name}/: {listed(unsound)}. Run `ectopy fetch`."
            )
        return self


def mitdb_records(numbers: Sequence[int]) -> list[Record]:
    leads = dict.fromkeys(numbers, "MLII") | PACED_DEVELOPMENT | PACED_TEST
    return [Record(f"mitdb/{n}", f"mitdb/{_SAME_PERSON.get(n, n)}", leads[n]) for n in numbers]
