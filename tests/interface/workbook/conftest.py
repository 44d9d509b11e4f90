import shutil

import pytest
from workbook_filling import answer_all, command, edit, own_files


@pytest.fixture(scope="package")
def drafted(tmp_path_factory):
    """The drafted folder, and what the command said."""
    folder = tmp_path_factory.mktemp("own")
    return folder / "group", command("new", "group", folder / "group", "--from", *own_files(folder))


@pytest.fixture
def workbook(drafted, tmp_path):
    return edit(shutil.copytree(drafted[0], tmp_path / "group") / "group.xlsx", answer_all)
