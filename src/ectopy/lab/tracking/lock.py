"""A lock between machines that share nothing but an MLflow store.

MLflow has no locks or transactions. But it numbers the versions of a registered model in order,
and never gives out a number twice. So the versions of one empty model, `ectopy-locks`, can serve
as numbered tickets in a queue:

1. A client takes a ticket: it creates a version, tagged with the name of the lock that it wants.
2. It polls the tickets for that name. When its own has the lowest number, it holds the lock.
3. It releases the lock by deleting its ticket.

A client that crashed would block the queue for ever, so tickets expire:

4. While a client waits or holds the lock, a thread writes a new random value to a tag on its ticket
   several times every `LEASE_S` seconds. This is its heartbeat.
5. A waiting client that sees a ticket's heartbeat stay the same for `LEASE_S` seconds deletes that
   ticket. It times this on its own clock, so the machines' clocks need not agree.
6. A holder that was only suspended, as when a laptop sleeps, may wake up without its ticket. It
   finds that out by calling `check_still_held` before a change that needs the lock.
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

#: The registered model whose versions are the tickets of every lock.
QUEUE_MODEL = "ectopy-locks"
#: How long a ticket survives without a heartbeat.
LEASE_S = 60.0

#: Several, so that a failed request or two does not cost a client its ticket.
_HEARTBEATS_PER_LEASE = 6
_HEARTBEAT_TAG = "pulse"
_POLL_INTERVAL_S = 0.2
#: After waiting this long, tell the user why nothing is happening.
_ANNOUNCE_WAIT_AFTER_S = 3.0
_MAX_TICKET_ATTEMPTS = 10

_QUEUE_DESCRIPTION = (
    "No model: ectopy's clients queue here, so that one at a time changes a registry."
)
#: MLflow requires a source URI for every version. Nothing reads this one.
_PLACEHOLDER_SOURCE = "none:/lock"

# MLflow's error codes.
_NOT_FOUND = "RESOURCE_DOES_NOT_EXIST"
_PERMISSION_DENIED = "PERMISSION_DENIED"


class TicketLock:
    """A re-entrant lock, granted in the order of asking. Use it in a `with` statement.

    Entering blocks until the lock is held. It raises `EctopyError` if the server does not let this
    user take a ticket, or if the ticket expires during the wait.

    Args:
        client: A client of the shared store.
        name: What is locked. Locks with different names do not wait for each other.
    """

    def __init__(self, client: MlflowClient, name: str) -> None:
        self._client = client
        self._name = name
        #: How many nested `with` blocks hold the lock. Only the outermost has a ticket.
        self._depth = 0

    def __enter__(self) -> Self:
        if self._depth == 0:
            self._acquire()
        self._depth += 1
        return self

    def __exit__(self, *error: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._release()

    def check_still_held(self) -> None:
        """Raise `EctopyError` if the lock was taken, and its ticket has since expired."""
        if self._depth > 0 and not self._send_heartbeat(self._ticket):
            raise self._expired_error()

    def _acquire(self) -> None:
        self._ticket = self._take_ticket()
        self._released = Event()
        heartbeat = Thread(
            target=self._keep_alive, args=(self._ticket, self._released), daemon=True
        )
        heartbeat.start()
        try:
            self._wait_for_turn()
        except BaseException:  # Ctrl-C too: a ticket left behind would delay the others.
            self._release()
            raise

    def _release(self) -> None:
        self._released.set()
        self._delete_ticket(self._ticket)

    def _take_ticket(self) -> str:
        """Create a version of `QUEUE_MODEL`, and the model if need be. Return its number."""
        for attempt in range(1, _MAX_TICKET_ATTEMPTS + 1):
            can_retry = attempt < _MAX_TICKET_ATTEMPTS
            try:
                ticket = self._client.create_model_version(
                    QUEUE_MODEL, _PLACEHOLDER_SOURCE, tags={"lock": self._name}
                )
                return str(ticket.version)
            except MlflowException as error:
                # A server with authentication answers "denied" for a model that does not exist.
                queue_may_be_missing = error.error_code in (_NOT_FOUND, _PERMISSION_DENIED)
                # The store gives up when other clients take the next number three times in a row.
                lost_race = "Giving up" in error.message
                if can_retry and queue_may_be_missing:
                    self._create_queue()
                elif error.error_code == _PERMISSION_DENIED:
                    raise EctopyError(
                        f"the MLflow server does not let you change {QUEUE_MODEL}. "
                        "Ask its administrator for MANAGE on the models and experiments whose "
                        "names begin with ectopy-."
                    ) from error
                elif not (can_retry and lost_race):
                    raise
        raise AssertionError("the last attempt returns or raises")

    def _create_queue(self) -> None:
        with suppress(MlflowException):  # Another client may have created it first.
            self._client.create_registered_model(QUEUE_MODEL, description=_QUEUE_DESCRIPTION)

    def _wait_for_turn(self) -> None:
        """Poll until our ticket is the lowest, and delete any ticket that expires meanwhile."""
        started_s = time.monotonic()
        announced = False
        # When we first saw each pair of a ticket and a heartbeat value.
        first_seen_s: dict[tuple[str, str], float] = {}
        while True:
            heartbeats = self._read_heartbeats()
            if self._ticket not in heartbeats:
                raise self._expired_error()
            lowest_ticket = min(heartbeats, key=int)
            if lowest_ticket == self._ticket:
                return

            now_s = time.monotonic()
            for ticket, heartbeat in heartbeats.items():
                unchanged_since_s = first_seen_s.setdefault((ticket, heartbeat), now_s)
                if now_s - unchanged_since_s > LEASE_S:
                    self._delete_ticket(ticket)

            if not announced and now_s - started_s > _ANNOUNCE_WAIT_AFTER_S:
                say(f"Waiting for another run that is changing {self._name}")
                announced = True
            time.sleep(_POLL_INTERVAL_S)

    def _read_heartbeats(self) -> dict[str, str]:
        """Return the latest heartbeat value of every ticket for this lock, by ticket number."""
        query = f"name = '{QUEUE_MODEL}' AND tags.lock = '{self._name}'"
        return {
            str(ticket.version): ticket.tags.get(_HEARTBEAT_TAG, "")
            for ticket in self._client.search_model_versions(query)
        }

    def _keep_alive(self, ticket: str, released: Event) -> None:
        """Send heartbeats until the lock is released. This runs in its own thread."""
        while not released.wait(LEASE_S / _HEARTBEATS_PER_LEASE):
            with suppress(MlflowException):  # The next heartbeat may get through.
                self._send_heartbeat(ticket)

    def _send_heartbeat(self, ticket: str) -> bool:
        """Write a new heartbeat value. Return False if the ticket no longer exists."""
        try:
            self._client.set_model_version_tag(QUEUE_MODEL, ticket, _HEARTBEAT_TAG, uuid4().hex)
        except MlflowException as error:
            if error.error_code != _NOT_FOUND:
                raise
            return False
        return True

    def _delete_ticket(self, ticket: str) -> None:
        """Delete a ticket, unless another client already has."""
        try:
            self._client.delete_model_version(QUEUE_MODEL, ticket)
        except MlflowException as error:
            if error.error_code != _NOT_FOUND:
                raise

    def _expired_error(self) -> EctopyError:
        return EctopyError(
            f"this run was silent for over {LEASE_S:g} s, and lost its turn at {self._name}. "
            "Run the command again."
        )
