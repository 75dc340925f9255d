import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(scope="module", autouse=True)
def one_blas_thread():
    """These tests multiply small matrices, for which more threads only spin and waste CPU time."""
    import sklearn  # noqa: F401 (the limit applies only to libraries that are already loaded)

    with threadpool_limits(1):
        yield
