"""A lock between machines that share nothing but an MLflow store.

MLflow has no locks or transactions, but it does number a model's versions, and never gives a
number twice. So a version of the model `ectopy-locks` serves as a ticket in a queue: the lowest
holds the lock, until it is deleted. Its owner keeps changing a tag on it, and anyone who sees that
tag stand still for `LEASE_S` deletes it. No two clocks are compared.
"""

import time
from contextlib import suppress
from threading import Event, Thread
from typing import Self
from uuid import uuid4

from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from ectopy.console import say
from ectopy.errors import EctopyError

QUEUE = "ectopy-locks"
LEASE_S = 60.0
_RENEWALS_A_LEASE, _POLL_S, _PATIENT_S, _DRAWS = 6, 0.2, 3.0, 10
_ABOUT = "No model: ectopy's clients queue here, so that one at a time changes a registry."
#: A version must name a source. Nothing reads it.
_NO_SOURCE = "none:/lock"


class TicketLock:
    """It is re-entrant, and first come, first served."""

    def __init__(self, client: MlflowClient, name: str) -> None:
        self._client, self._name, self._depth = client, name, 0

    def __enter__(self) -> Self:
        if not self._depth:
            self._ticket, self._released = self._draw(), Event()
            Thread(target=self._renew, args=(self._ticket, self._released), daemon=True).start()
            try:
                self._wait()
            except BaseException:
                self._release()
                raise
        self._depth += 1
        return self

    def __exit__(self, *error: object) -> None:
        self._depth -= 1
        if not self._depth:
            self._release()

    def check_still_held(self) -> None:
        """Refuse to go on if the lock was lost, as when a laptop slept while it held it."""
        if self._depth and not self._touch(self._ticket):
            raise self._lost()

    def _draw(self) -> str:
        for attempts_left in reversed(range(_DRAWS)):
            try:
                tags = {"lock": self._name}
                return str(self._client.create_model_version(QUEUE, _NO_SOURCE, tags=tags).version)
            except MlflowException as error:
                # Under authentication, a model that does not exist is one that no one may change.
                denied = error.error_code == "PERMISSION_DENIED"
                if (denied or error.error_code == "RESOURCE_DOES_NOT_EXIST") and attempts_left:
                    with suppress(MlflowException):  # Another client may have been quicker.
                        self._client.create_registered_model(QUEUE, description=_ABOUT)
                elif denied:
                    raise EctopyError(
                        f"the MLflow server does not let you change {QUEUE}. Ask its administrator "
                        "for MANAGE on the models and experiments whose names begin with ectopy-."
                    ) from error
                # The store gives up if other clients take three numbers in a row from under it.
                elif "Giving up" not in error.message or not attempts_left:
                    raise
        raise AssertionError

    def _wait(self) -> None:
        started, seen, told = time.monotonic(), dict[tuple[str, str], float](), False
        query = f"name = '{QUEUE}' AND tags.lock = '{self._name}'"
        while True:
            pulses = {
                str(ticket.version): ticket.tags.get("pulse", "")
                for ticket in self._client.search_model_versions(query)
            }
            if self._ticket not in pulses:
                raise self._lost()
            if min(pulses, key=int) == self._ticket:
                return
            now = time.monotonic()
            for ticket, pulse in pulses.items():
                if now - seen.setdefault((ticket, pulse), now) > LEASE_S:
                    self._discard(ticket)
            if now - started > _PATIENT_S and not told:
                say(f"Waiting for another run that is changing {self._name}")
                told = True
            time.sleep(_POLL_S)

    def _renew(self, ticket: str, released: Event) -> None:
        while not released.wait(LEASE_S / _RENEWALS_A_LEASE):
            with suppress(MlflowException):
                self._touch(ticket)

    def _touch(self, ticket: str) -> bool:
        try:
            self._client.set_model_version_tag(QUEUE, ticket, "pulse", uuid4().hex)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return False
        return True

    def _release(self) -> None:
        self._released.set()
        self._discard(self._ticket)

    def _discard(self, ticket: str) -> None:
        try:
            self._client.delete_model_version(QUEUE, ticket)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise

    def _lost(self) -> EctopyError:
        return EctopyError(
            f"this run was silent for over {LEASE_S:g} s, and lost its turn at {self._name}. "
            "Run the command again."
        )
