import pytest


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """These tests call no kernel but through a run, which waits for its own. So they go on while others compile."""
