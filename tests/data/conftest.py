import os
from pathlib import Path

import pytest

from jointcast.io.load import load_dataset


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    """Tests neither see nor touch the user's cache."""
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *args, **kwargs: tmp_path / "cache")
    return tmp_path / "cache"


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read it as a panel."""

    def read(content, file="data.csv", **settings):
        path = tmp_path / file
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_dataset({"name": "file", "path": str(path), **settings}, None).panel

    return read


@pytest.fixture
def real_file():
    """A published file, by its path from the folder above $JOINTCAST_DATA."""

    def real_file(name):
        folder = os.environ.get("JOINTCAST_DATA")
        if not folder or not (Path(folder).parent / name).exists():
            pytest.skip(f"needs the real file {name} beside $JOINTCAST_DATA")
        return Path(folder).parent / name

    return real_file
