"""The tasks on printed pages."""

from abc import abstractmethod
from typing import ClassVar

from ectopy.datasets.collection import Collection
from ectopy.datasets.physionet.chapman import Chapman
from ectopy.datasets.physionet.ptbxl import PtbXl
from ectopy.datasets.simulated.twelve_lead import SimulatedCollection
from ectopy.lab.tasks.task import Count, Section, Size, Task

#: A test record's pages: 3x4 with a rhythm strip, another layout, and a photo of the first.
STANDARD, LAYOUT, PHOTO = "standard", "layout", "photo"


class Pages(Section):
    #: Pages drawn of each training record, at different time offsets.
    variants: Count = 1
    #: Whether they differ in layout, paper, light and blur too.
    varied: bool = True


class PageTask(Task):
    unit, section = "page", "prints"
    deciding, shown = "auroc", ("f1",)
    conditions: ClassVar[dict[str, str]] = {
        "": "test",
        f"{LAYOUT}_": "test, layout",
        f"{PHOTO}_": "test, photo",
    }
    legend = (
        "`test` is a clean 3x4 page with a rhythm strip; `layout` is in another layout, and "
        "`photo` starts from a simulated photo. auroc and f1 are means over the classes."
    )

    pages: Pages

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.collection().classes)

    @abstractmethod
    def collection(self) -> Collection: ...


class _PtbXlRecords(Section):
    training: Size = None
    validation: Size = None
    test: Size = None
    multilabel: bool = False


class PtbXlPages(PageTask):
    """PTB-XL's five diagnostic superclasses."""

    name = "ptbxl"
    records: _PtbXlRecords

    def collection(self) -> Collection:
        return PtbXl(**dict(self.records))


class _ChapmanRecords(Section):
    count: Size = None


class ChapmanPages(PageTask):
    """Chapman-Shaoxing's four rhythms."""

    name = "chapman"
    records: _ChapmanRecords

    def collection(self) -> Collection:
        return Chapman(self.records.count)


class _SimulatedRecords(Section):
    training: Count = 200
    validation: Count = 50
    test: Count = 50


class SimulatedPages(PageTask):
    """The demo's stand-in for `ptbxl`."""

    name = "ptbxl-simulated"
    simulated = True
    records: _SimulatedRecords

    def collection(self) -> Collection:
        return SimulatedCollection(**dict(self.records))
