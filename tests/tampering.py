"""Edit the files of a run as someone would who also renews their hashes."""

import contextlib
import copy
import hashlib
import json

import collector


@contextlib.contextmanager
def restored(run, *names):
    before = {name: (run / name).read_bytes() for name in (*names, "run.json")}
    try:
        yield
    finally:
        for name, content in before.items():
            (run / name).write_bytes(content)


def read(run, name):
    return json.loads((run / name).read_text())


def rehash(run, name):
    manifest = read(run, "run.json")
    manifest["outputs"][name] = hashlib.sha256((run / name).read_bytes()).hexdigest()
    (run / "run.json").write_text(json.dumps(manifest))


def write(run, name, content):
    (run / name).write_text(json.dumps(content))
    if name != "run.json":
        rehash(run, name)


REMOVED = object()


def edited(content, place, value):
    """`place` lists the keys that lead to a leaf."""
    changed = part = copy.copy(content)
    for key in place[:-1]:
        part[key] = copy.copy(part[key])
        part = part[key]
    if value is REMOVED:
        del part[place[-1]]
    else:
        part[place[-1]] = value
    return changed


def edit(run, name, place, value):
    write(run, name, edited(read(run, name), place, value))


def edits(content, place=()):
    """Yield a place and another value for every leaf, and a removal for every key and item that holds something."""
    if isinstance(content, dict | list):
        for key, part in content.items() if isinstance(content, dict) else enumerate(content):
            yield from edits(part, (*place, key))
            if part or isinstance(content, list):
                yield (*place, key), REMOVED
        if not content and place:
            yield place, ["x"] if isinstance(content, list) else {"x": "x"}
    elif isinstance(content, bool):
        yield place, not content
    elif isinstance(content, int | float):
        yield place, content + (1 if isinstance(content, int) else 1e-5 * max(1, abs(content)))
    else:
        yield place, OTHER_CHOICE.get(content, f"{content}x")


OTHER_CHOICE = {"var": "tvar", "1/200": "1/20", "rule": "formula", "formula": "rule", "table": "value"}


def outcome(run):
    """Return `refused`, `verified`, `corrected` or `differs`. Any other exception fails the test."""
    try:
        found = collector.open_run(run).verify(threads=1)
    except collector.InputError:
        return "refused"
    return "verified" if found.ok else "corrected" if found.corrected else "differs"
