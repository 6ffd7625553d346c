import os

import mlflow
import pytest

from ectopy.lab.tracking import store
from ectopy.lab.workspace.servers import TRACKING_VARIABLE

FIRST, SECOND = "http://127.0.0.1:1", "http://127.0.0.1:2"


@pytest.fixture
def borrow(workspace):
    """Use MLflow's module-level functions on the workspace's store, as logging a model does."""
    client = store.connect(workspace)

    def run():
        with store.as_default(client):
            assert mlflow.get_tracking_uri() == client.tracking_uri

    yield run
    mlflow.set_tracking_uri(None)
    os.environ.pop(TRACKING_VARIABLE, None)


def test_a_process_can_change_its_server_and_leave_it(borrow):
    for server in (FIRST, SECOND):
        os.environ[TRACKING_VARIABLE] = server
        borrow()
        assert os.environ[TRACKING_VARIABLE] == mlflow.get_tracking_uri() == server
    del os.environ[TRACKING_VARIABLE]
    borrow()
    assert not mlflow.is_tracking_uri_set()


def test_a_store_that_the_program_chose_in_mlflow_stays_chosen(borrow):
    mlflow.set_tracking_uri(FIRST)
    os.environ[TRACKING_VARIABLE] = SECOND
    borrow()
    assert (mlflow.get_tracking_uri(), os.environ[TRACKING_VARIABLE]) == (FIRST, SECOND)
