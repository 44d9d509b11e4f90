"""Name each change between two submissions of an entity, in the words that are used for a group file."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from collector.interface.loading.group_changes import (
    ChangeSide,
    GroupFile,
    key_in_words,
    section_changes,
    shown_value,
)
from collector.interface.loading.submission import Submission
from collector.interface.storage.files import Files

PACKED = "The packed file, which holds the tables, has changed"
_NO_CHANGE_OF_ITS_OWN = ("format", "id", "scenario_set", "scenario_hash", "provenance", "entries_file")


def submission_changes(before: Submission, files_before: Files, after: Submission, files_after: Files) -> Iterator[str]:
    """Yield each change, such as `Entry bonds: value 400 to 450`."""
    pairs: tuple[tuple[Any, Files], ...] = ((before, files_before), (after, files_after))
    old, new = (ChangeSide(GroupFile(files, each.file), each.spec, "") for each, files in pairs)
    for key, value in after.spec:
        if key == "tables" and (before.sections is not None or after.sections is not None):
            if files_before.sha256(before.file) != files_after.sha256(after.file):
                yield PACKED
        elif isinstance(value, list):
            yield from section_changes(key, old, new)
        elif key not in _NO_CHANGE_OF_ITS_OWN and (was := getattr(before.spec, key)) != value:
            yield f"{key_in_words(key).capitalize()}: {_setting(key, was, value)}"


def _setting(key: str, was: Any, value: Any) -> str:
    if not (isinstance(was, BaseModel) and isinstance(value, BaseModel)):
        return f"{shown_value(key, was)} to {shown_value(key, value)}"
    changed = ((name, getattr(was, name), each) for name, each in value if getattr(was, name) != each)
    return "; ".join(f"{key_in_words(name)} {_setting(name, first, second)}" for name, first, second in changed)
