"""What programs may rely on. A line of `public_surface.txt` is never changed or removed once it has been released."""

import dataclasses
import inspect
from pathlib import Path

import typer

import collector
from collector.cli.main import app

PINNED = Path(__file__).with_name("public_surface.txt")


def parameters(name, function):
    """Yield a line for the function, and one for each parameter, so that an optional one can be added."""
    yield name
    taken = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, each in enumerate(taken, start=1):
        default = "" if each.default is each.empty else f"={each.default!r}"
        yield f"{name}({'*' if each.kind is each.KEYWORD_ONLY else position}: {each.name}{default})"


def python_surface():
    for name in collector.__all__:
        thing = getattr(collector, name)
        if not inspect.isclass(thing):
            yield from parameters(name, thing)
            continue
        yield from (
            f"{name}.{field.name}" for field in (dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ())
        )
        for member, value in inspect.getmembers(thing, lambda v: inspect.isfunction(v) or isinstance(v, property)):
            if not member.startswith("_"):
                yield from (
                    [f"{name}.{member}"] if isinstance(value, property) else parameters(f"{name}.{member}", value)
                )


def command_surface(command, name):
    spellings = (each for parameter in command.params for each in (*parameter.opts, *parameter.secondary_opts))
    yield from (f"{name} {spelling}" for spelling in spellings)
    for word, below in getattr(command, "commands", {}).items():
        yield from command_surface(below, f"{name} {word}")


def test_the_python_interface_and_the_commands_are_as_pinned():
    found = {*python_surface(), *command_surface(typer.main.get_command(app), "collector")}
    pinned = set(PINNED.read_text().splitlines())
    assert not sorted(pinned - found), "programs rely on these"
    assert not sorted(found - pinned), f"add these to {PINNED.name}, if they are meant to be public"
