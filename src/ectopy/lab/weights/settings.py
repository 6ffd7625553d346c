"""The keys of `weights/params.yaml`, and the checks of their values."""

from typing import Annotated

from pydantic import Field

from ectopy.datasets.physionet import ludb
from ectopy.datasets.physionet.mitbih import DS1, PACED_DEVELOPMENT, SVDB
from ectopy.errors import EctopyError, abbreviate_list, prefix_errors
from ectopy.lab.tasks.task import Count, Integer, Section

DETECTOR = "detector"
WAVES = "waves"
TRACER = "tracer"
NETWORKS = (DETECTOR, WAVES, TRACER)

_Number = Annotated[float, Field(strict=True, ge=0, allow_inf_nan=False)]


class HolterRecords(Section):
    """The numbers of some records of MIT-BIH and of SVDB."""

    mitdb: tuple[Integer, ...] = ()
    svdb: tuple[Integer, ...] = ()

    def names(self) -> list[str]:
        """Return each record's path in the data folder, such as `mitdb/101`."""
        return [f"mitdb/{n}" for n in self.mitdb] + [f"svdb/{n}" for n in self.svdb]


#: Every task starts from the detector's beats, so it may learn from no task's test record.
_DEVELOPMENT_RECORDS = HolterRecords(mitdb=(*DS1, *PACED_DEVELOPMENT), svdb=SVDB).names()


class DetectorRecords(Section):
    """The records that the detector learns from, and those on which it is scored."""

    training: HolterRecords
    validation: HolterRecords

    def check(self) -> None:
        """Raise `EctopyError` for a test record, an unknown one, or one that is on both sides."""
        training, validation = self.training.names(), self.validation.names()
        with prefix_errors("training"):
            _check_names(training)
        with prefix_errors("validation"):
            _check_names(validation)
            shared = [name for name in validation if name in training]
            if shared:
                raise EctopyError(
                    f"also under `training`: {abbreviate_list(shared)}. Keep each on one side."
                )


def _check_names(names: list[str]) -> None:
    if not names:
        raise EctopyError("it names no record. List some under `mitdb` or `svdb`.")
    refused = [name for name in names if name not in _DEVELOPMENT_RECORDS]
    if refused:
        raise EctopyError(
            f"not among the development records: {abbreviate_list(refused)}. Choose from DS1, "
            "the paced records 102 and 107, and the SVDB records in data/."
        )


class LudbRecords(Section):
    """How many of LUDB's development records are used, and which are held out for validation."""

    count: Annotated[Integer, Field(ge=2, le=len(ludb.TRAINING))]
    validate_every: Annotated[Integer, Field(ge=2)]

    def numbers(self) -> range:
        return ludb.TRAINING[: self.count]

    def validation_numbers(self) -> range:
        return self.numbers()[:: self.validate_every]


class _Optimisation(Section):
    """The settings of the optimiser. `learning_rate` is the peak of the schedule."""

    epochs: Count
    batch_size: Count
    learning_rate: Annotated[_Number, Field(gt=0)]
    weight_decay: _Number


class DetectorSettings(_Optimisation):
    """The section `networks.detector`."""

    records: DetectorRecords
    segments_per_record: Annotated[Integer, Field(ge=0)]
    hidden_sizes: Annotated[tuple[Count, ...], Field(min_length=2, max_length=2)]


class WaveSettings(_Optimisation):
    """The section `networks.waves`. The tracer has the same keys, and one more."""

    records: LudbRecords
    #: The fraction of training over which the learning rate rises.
    warm_up: Annotated[_Number, Field(lt=1)]


class TracerSettings(WaveSettings):
    """The section `networks.tracer`."""

    #: The batches of new tiles in an epoch.
    epoch_steps: Count


class Networks(Section):
    """The section `networks`."""

    detector: DetectorSettings
    waves: WaveSettings
    tracer: TracerSettings


class WeightsParams(Section):
    """The whole file."""

    seed: Annotated[Integer, Field(ge=0, lt=2**31)]
    networks: Networks

    def flat_settings(self, network: str) -> dict[str, str]:
        """Return the seed and a network's settings as text, by keys such as `records.count`."""
        return _flatten({"seed": self.seed} | self.networks.model_dump(mode="json")[network])


def _flatten(section: dict[str, object], prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in section.items():
        if isinstance(value, dict):
            flat |= _flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = str(value)
    return flat
