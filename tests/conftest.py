import secrets

import pytest
from hypothesis import settings

from tests.servers import Redis, Service

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def store():
    with Redis() as server:
        yield server


@pytest.fixture(scope="session")
def lasting_service(store):
    with Service(redis_url=store.url) as running:
        yield running
        assert not running.logged_errors()


@pytest.fixture(scope="module")
def service(lasting_service):
    """Without the scenes of earlier files, whose order differs from run to run."""
    lasting_service.delete_scenes()
    return lasting_service


@pytest.fixture(scope="session")
def replica(store):
    """A second service on the same store, which remembers nothing between frames."""
    with Service(redis_url=store.url, cache_bytes=0) as running:
        yield running


@pytest.fixture
def name():
    return f"test-{secrets.token_hex(4)}"
