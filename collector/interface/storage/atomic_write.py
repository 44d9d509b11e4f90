"""Write a file or a folder whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from collector.errors import InputError, Problem


def check_free(target: Path, overwrite: bool = False, marker: str | None = None) -> None:
    """Refuse to replace `target`, unless it is an empty folder or `overwrite` allows it.

    A folder is only ever replaced if it holds `marker`, the file that shows that it is one of ours.
    """
    if not target.exists() or (marker and target.is_dir() and not any(target.iterdir())):
        return
    ours = (target / marker).is_file() if marker else target.is_file()
    if not ours:
        raise InputError(Problem("this exists, and is something else.", "Choose another name.", file=str(target)))
    if not overwrite:
        raise InputError(Problem("this exists already.", "Choose another name, or pass --overwrite.", file=str(target)))


@contextmanager
def staged(target: Path, overwrite: bool = False, marker: str | None = None) -> Iterator[Path]:
    """Yield a scratch path that becomes `target` if the block succeeds. With a `marker` it is a folder."""
    check_free(target, overwrite, marker)
    final = target.resolve()
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=final.parent))
    except OSError as error:
        cause = f"nothing can be written there ({error.strerror})."
        raise InputError(Problem(cause, "Choose another place.", file=str(target))) from error
    try:
        draft = scratch / "new" / final.name
        (draft if marker else draft.parent).mkdir(parents=True)
        yield draft
        check_free(target, overwrite, marker)
        _swap(draft, final, scratch / "old")
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _swap(draft: Path, final: Path, old: Path) -> None:
    if not final.is_dir():
        os.replace(draft, final)
    elif final == Path.cwd():
        # A shell that stands in the folder would be left in a deleted one.
        old.mkdir()
        for source, destination in ((final, old), (draft, final)):
            for path in list(source.iterdir()):
                path.rename(destination / path.name)
    else:
        final.rename(old)
        try:
            draft.rename(final)
        except BaseException:
            old.rename(final)
            raise
