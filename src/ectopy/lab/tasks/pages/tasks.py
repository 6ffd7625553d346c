"""The tasks on printed pages: 12-lead recordings are drawn as pictures, which are classified."""

from abc import abstractmethod
from typing import ClassVar

from ectopy.datasets.collection import Collection
from ectopy.datasets.physionet.chapman import Chapman
from ectopy.datasets.physionet.ptbxl import PtbXl
from ectopy.datasets.simulated.twelve_lead import SimulatedCollection
from ectopy.lab.tasks.task import Count, CountOrAll, Section, Task

# The names of the three pages that are drawn of a test record. A validation record has the first.
#: A clean page in the 3x4 layout, with a rhythm strip.
STANDARD_PAGE = "standard"
#: A clean page in another layout.
OTHER_LAYOUT_PAGE = "layout"
#: The page that is found in a simulated photo of the standard layout.
PHOTO_PAGE = "photo"

#: The prefix of the metrics that are measured on each of those pages.
METRIC_PREFIX_BY_PAGE = {STANDARD_PAGE: "", OTHER_LAYOUT_PAGE: "layout_", PHOTO_PAGE: "photo_"}


class Pages(Section):
    """How the training records are drawn: the `pages` section of a task."""

    #: The number of pages drawn of each training record, at different time offsets.
    variants: Count = 1
    #: Whether they also differ in layout, paper, light and blur.
    varied: bool = True


class PageTask(Task):
    """A task that gives each printed 12-lead ECG one class."""

    unit = "page"
    section = "prints"
    deciding_metric = "auroc"
    extra_metrics = ("f1",)
    test_conditions: ClassVar[dict[str, str]] = {
        METRIC_PREFIX_BY_PAGE[STANDARD_PAGE]: "test",
        METRIC_PREFIX_BY_PAGE[OTHER_LAYOUT_PAGE]: "test, layout",
        METRIC_PREFIX_BY_PAGE[PHOTO_PAGE]: "test, photo",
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
    def collection(self) -> Collection:
        """Return the 12-lead recordings that the pages are drawn of."""


class _PtbXlRecords(Section):
    """How many records to take for each split. The default is all of them."""

    training: CountOrAll = None
    validation: CountOrAll = None
    test: CountOrAll = None
    #: Whether records with several superclasses are trained on too.
    multilabel: bool = False
    #: Training patients move to validation until each class has this many records there.
    validation_per_class: Count | None = None


class PtbXlPages(PageTask):
    """PTB-XL's five diagnostic superclasses."""

    name = "ptbxl"

    records: _PtbXlRecords

    def collection(self) -> Collection:
        return PtbXl(
            training=self.records.training,
            validation=self.records.validation,
            test=self.records.test,
            multilabel=self.records.multilabel,
            validation_per_class=self.records.validation_per_class or 0,
        )


class _ChapmanRecords(Section):
    """How many records to take, for all splits together. The default is all of them."""

    count: CountOrAll = None


class ChapmanPages(PageTask):
    """Chapman-Shaoxing's four rhythms."""

    name = "chapman"

    records: _ChapmanRecords

    def collection(self) -> Collection:
        return Chapman(self.records.count)


class _SimulatedRecords(Section):
    """How many records to simulate for each split."""

    training: Count = 200
    validation: Count = 50
    test: Count = 50


class SimulatedPages(PageTask):
    """The demo's task: `PtbXlPages` on simulated patients."""

    name = "ptbxl-simulated"
    simulated = True

    records: _SimulatedRecords

    def collection(self) -> Collection:
        return SimulatedCollection(
            training=self.records.training,
            validation=self.records.validation,
            test=self.records.test,
        )
