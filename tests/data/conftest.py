import pandas as pd
import pytest

from brian_timing.data.formats import guarded


@pytest.fixture
def file(tmp_path):
    def write(content, name="file", **options):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False, **options)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def unguarded(monkeypatch):
    """Spares the start of a process for each file."""
    monkeypatch.setattr(
        guarded.GuardedReader, "read", lambda _, *given: guarded.read_here(*given[:-1])
    )
