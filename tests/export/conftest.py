import pytest


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    """One whose name a host must decode."""
    (folder := tmp_path / "station d'épuration 100%").mkdir()
    monkeypatch.chdir(folder)
