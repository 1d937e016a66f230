import pytest


@pytest.fixture(scope="session")
def cl():
    import chainladder

    return chainladder
