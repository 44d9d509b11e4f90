import pytest

from collector.interface.reading import open_table
from collector.interface.specs.fields import ReadOptions
from collector.interface.storage.files import Files


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)


@pytest.fixture
def table(tmp_path, files):
    """Open a table, after writing it if `content` is given."""

    def opener(content=None, name="t.csv", expect=(), **options):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return open_table(files, name, ReadOptions(**options), expect)

    return opener
