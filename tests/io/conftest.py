import gzip
import warnings

import pytest

import debridge as db


@pytest.fixture
def save(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    """Read text or bytes as a file. Any warning fails the test unless `warns` has a part of it."""

    def read(content, sheet=None, *, warns=(), **options):
        expected = [warns] if isinstance(warns, str) else list(warns)
        path = save(content) if isinstance(content, str | bytes) else content
        sheet = save(sheet, "sheet.csv") if isinstance(sheet, str | bytes) else sheet
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            adata = db.io.read(path, sheet, **options)
        messages = [str(entry.message) for entry in caught if entry.category is not ResourceWarning]
        assert [text for text in messages if not any(part in text for part in expected)] == []
        assert [part for part in expected if not any(part in text for text in messages)] == []
        return adata

    return read


@pytest.fixture
def folder(tmp_path_factory):
    """Write a new folder from relative paths and their content. A name that ends in .gz gets it compressed."""

    def folder(files):
        root = tmp_path_factory.mktemp("run")
        for name, content in files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            packed = name.endswith(".gz") and isinstance(content, str)
            content = content.encode() if isinstance(content, str) else content
            (root / name).write_bytes(gzip.compress(content) if packed else content)
        return root

    return folder
