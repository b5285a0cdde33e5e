import pytest

from tests.twin.logs.tables import Read


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, *arguments, **columns):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Read(path, *arguments, **columns)

    return save_and_read


@pytest.fixture
def small_blocks(monkeypatch):
    """So that a short file crosses many block boundaries."""
    monkeypatch.setattr("twin.logs._stream.BLOCK_ROWS", 7)
    monkeypatch.setattr("twin.logs._order._HELD_ROWS", 10)
