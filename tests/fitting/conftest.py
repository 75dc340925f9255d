import pytest
import scipy.linalg  # noqa: F401 (the limit applies only to libraries that are already loaded)
from threadpoolctl import threadpool_limits


@pytest.fixture(scope="module", autouse=True)
def one_blas_thread():
    """A fit multiplies small matrices, for which more threads only spin and waste CPU time."""
    with threadpool_limits(1):
        yield
