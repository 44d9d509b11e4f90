"""The commands of the web platform: serve it, deliver to it, and look after it."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from collector.cli import options as o
from collector.cli.output import print_json, show
from collector.errors import InputError, Problem
from collector.report.terminal import print_line, print_problems
from collector.views.view import Column, View

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

    from collector.server.platform import Platform

_DATA = Option(envvar="COLLECTOR_DATA", help="The platform's data folder.", show_default=False)
Data = Annotated[Path, _DATA]
Database = Annotated[
    str | None, Option(envvar="COLLECTOR_DATABASE", metavar="URL", help="postgresql://... Default: SQLite.")
]
UserName = Annotated[str, Argument(metavar="NAME", help="The user's name.", show_default=False)]
Role = Annotated[str, Option(metavar="group-risk|subsidiary|auditor|admin", help="What the user may do.")]
OwnEntity = Annotated[str | None, Option(help="For a subsidiary: the id of its entity.")]
FromInput = Annotated[bool, Option("--password-stdin", help="Read the password from standard input.")]

_EXTRA = ("alembic", "argon2", "fastapi", "psycopg", "python_multipart", "sqlalchemy", "uvicorn")

users = typer.Typer(help="Manage the platform's users.", no_args_is_help=True)
tokens = typer.Typer(help="Manage API tokens.", no_args_is_help=True)
log = typer.Typer(help="Check the audit log.", no_args_is_help=True)


def register(app: typer.Typer) -> None:
    for command in (serve, submit, worker, backup, restore):
        app.command(rich_help_panel="Platform")(command)
    for name, group in (("user", users), ("token", tokens), ("audit", log)):
        app.add_typer(group, name=name, rich_help_panel="Platform")


def _require_extra() -> None:
    if not all(map(find_spec, _EXTRA)):
        remedy = "Install it: pip install 'risk-collector[server]', or in a checkout pip install '.[server]'."
        raise InputError(Problem("The platform needs the server extra.", remedy))


@contextmanager
def _opened(data: Path, database: str | None, create: bool = False, demo: bool = False) -> Iterator["Platform"]:
    _require_extra()
    from collector.server.platform import open_platform

    with open_platform(data, database, create, demo) as platform:
        yield platform


@contextmanager
def _changing(data: Path, database: str | None, create: bool = False) -> Iterator[tuple["Session", str]]:
    """Yield a transaction, and the name under which the audit log records the change."""
    with _opened(data, database, create) as platform, platform.writing() as db:
        from collector.server.workflow.audit import COMMAND_LINE

        yield db, COMMAND_LINE


def serve(
    data: Annotated[Path | None, _DATA] = None,
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    database: Database = None,
    demo: Annotated[bool, Option("--demo", help="Start with the example group, and print sign-ins.")] = False,
    with_worker: Annotated[bool, Option("--worker/--no-worker", help="Keep a worker running too.")] = True,
    proxy: Annotated[str, Option(help="The address of the HTTPS proxy, whose headers are trusted.")] = "127.0.0.1",
    require_four_eyes: Annotated[
        bool, Option("--require-four-eyes", help="Require four eyes on every round, as platform.toml can.")
    ] = False,
) -> None:
    """Serve the web platform."""
    _require_extra()
    from collector.server import serve as serving
    from collector.server.client import LOOPBACK
    from collector.server.workflow import accounts

    if data is None and (database or not demo):
        raise InputError(Problem("The platform needs a folder for its data.", "Give --data, or try --demo."))
    with ExitStack() as stack:
        listener = stack.enter_context(serving.listen(host, port))
        data = data or Path(stack.enter_context(TemporaryDirectory(prefix="collector-demo-")))
        platform = stack.enter_context(_opened(data, database, create=True, demo=demo))
        if demo:
            _start_demo(platform)
        if require_four_eyes:
            platform = platform.with_settings(require_four_eyes=True)
        with platform.reading() as db:
            if not accounts.all_users(db):
                print_line(
                    f"There are no users yet. Add one: collector user add NAME --role admin --data {data}", error=True
                )
        if host not in LOOPBACK:
            print_line("From other machines, signing in works only through an HTTPS proxy.", error=True)
        print_line(f"Risk Collector is at http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}")
        serving.serve(platform, listener, with_worker, proxy)


def _start_demo(platform: "Platform") -> None:
    from collector.server.demo import prepare_demo

    print_line("Preparing the example group. All of it is synthetic.", error=True)
    _list("Sign-ins", [{"name": name, "password": secret} for name, secret in prepare_demo(platform).items()])


def _list(title: str, rows: list[dict[str, Any]], as_json: bool = False) -> None:
    columns = [Column(key, key, "flag" if key == "active" else "text") for key in (rows[0] if rows else ())]
    show(View(title, columns, rows, notes=[] if rows else ["There are none."]), as_json)


def worker(
    data: Data, database: Database = None, attached: Annotated[bool, Option("--attached", hidden=True)] = False
) -> None:
    """Work on the platform's queue. `serve` starts one worker by itself."""
    with _opened(data, database) as platform:
        from collector.server.serve import work

        work(platform, attached)


def submit(
    path: Annotated[Path, Argument(help="An entity's folder, a zip of it, a packed file or a base-model workbook.")],
    server: Annotated[str, Option(envvar="COLLECTOR_SERVER", metavar="URL", help="The platform's address.")],
    token: Annotated[str, Option(envvar="COLLECTOR_TOKEN", help="From your account page.")],
    round_id: Annotated[int | None, Option("--round", help="Its number. Default: the one that is open.")] = None,
    entity: Annotated[str | None, Option(help="Needed by the group risk team only.")] = None,
    note: Annotated[str, Option(help="What is new in this version.")] = "",
    attach: Annotated[list[Path] | None, Option(exists=True, dir_okay=False, help="A document; repeatable.")] = None,
    wait: Annotated[bool, Option(help="Wait for the result of the check.")] = True,
    as_json: o.Json = False,
) -> None:
    """Deliver a submission to the platform, and print every problem that it has."""
    from collector.analysis.arguments import existing
    from collector.server.client import connect

    with connect(server, token) as client:
        source = existing(path)
        stored = client.submit(client.open_round(round_id), source, entity, note)
        page = f"{server.rstrip('/')}/submissions/{stored['id']}"
        print_line(f"Stored as version {stored['version']} of {stored['entity']}: {page}", error=True)
        for document in attach or ():
            client.attach(stored["id"], document)
        found: dict[str, Any] = client.outcome(stored["id"]) if wait else {"submission": stored}
    problems, warnings = ([Problem(**each) for each in found.get(key, ())] for key in ("problems", "warnings"))
    if as_json:
        print_json(found)
        raise typer.Exit(2 if problems else 0)
    if problems:
        raise InputError(problems, warnings)
    print_problems(warnings, "warning")
    print_line("It is valid, and waits for approval." if wait else "It is being checked.")


def _password(from_input: bool) -> str:
    _require_extra()
    from collector.server.workflow.accounts import new_password

    return sys.stdin.readline().rstrip("\r\n") if from_input else new_password()


@users.command("add")
def add_user(
    name: UserName,
    role: Role,
    data: Data,
    entity: OwnEntity = None,
    given: FromInput = False,
    database: Database = None,
) -> None:
    """Add a user, and print the password once."""
    password = _password(given)
    with _changing(data, database, create=True) as (db, actor):
        from collector.server.workflow import accounts

        user = accounts.add_user(db, actor, name, role, entity, password)
    print_line(f"Added {user.name}." + f" Password: {password}" * (not given))


@users.command("list")
def list_users(data: Data, database: Database = None, as_json: o.Json = False) -> None:
    """List the users."""
    with _opened(data, database) as platform, platform.reading() as db:
        from collector.server.workflow import accounts

        _list("Users", [accounts.describe(user) for user in accounts.all_users(db)], as_json)


@users.command("password")
def reset_password(name: UserName, data: Data, given: FromInput = False, database: Database = None) -> None:
    """Give a user a new password. All their sessions and tokens end."""
    password = _password(given)
    with _changing(data, database) as (db, actor):
        from collector.server.workflow import accounts

        accounts.set_password(db, actor, accounts.named(db, name), password)
    print_line(f"Changed the password of {name}." + f" Password: {password}" * (not given))


@users.command("role")
def change_role(name: UserName, role: Role, data: Data, entity: OwnEntity = None, database: Database = None) -> None:
    """Change a user's role or entity. All their sessions and tokens end."""
    with _changing(data, database) as (db, actor):
        from collector.server.workflow import accounts

        accounts.change_role(db, actor, accounts.named(db, name), role, entity)
    print_line(f"Changed the role of {name}.")


def _set_active(name: str, data: Path, database: str | None, active: bool) -> None:
    with _changing(data, database) as (db, actor):
        from collector.server.workflow import accounts

        accounts.set_active(db, actor, accounts.named(db, name), active)
    print_line(f"{'Enabled' if active else 'Disabled'} {name}.")


@users.command()
def disable(name: UserName, data: Data, database: Database = None) -> None:
    """Lock a user out at once. What they did stays on record."""
    _set_active(name, data, database, False)


@users.command()
def enable(name: UserName, data: Data, database: Database = None) -> None:
    """Let a disabled user sign in again."""
    _set_active(name, data, database, True)


@tokens.command("create")
def create_token(
    name: UserName,
    data: Data,
    label: Annotated[str, Option(help="What it is for.")] = "command line",
    days: Annotated[int, Option(min=1, max=3650, help="How long it is valid.")] = 90,
    database: Database = None,
) -> None:
    """Print a new token for a user. It cannot be shown again."""
    with _changing(data, database) as (db, actor):
        from collector.server.workflow import accounts

        token = accounts.create_token(db, actor, accounts.named(db, name), label, days)
    print(token)


@tokens.command("list")
def list_tokens(data: Data, database: Database = None, as_json: o.Json = False) -> None:
    """List the valid tokens."""
    with _opened(data, database) as platform, platform.reading() as db:
        from collector.server.workflow import accounts

        _list("Tokens", accounts.tokens(db), as_json)


@tokens.command("revoke")
def revoke_token(
    token_id: Annotated[str, Argument(metavar="ID", help="From `collector token list`.")],
    data: Data,
    database: Database = None,
) -> None:
    """Revoke a token."""
    with _changing(data, database) as (db, actor):
        from collector.server.workflow import accounts

        accounts.revoke_token(db, actor, token_id)
    print_line("Revoked.")


@log.command("check")
def check_log(
    data: Data,
    head: Annotated[str | None, Option(metavar="HASH", help="A head printed earlier. It must still be there.")] = None,
    database: Database = None,
) -> None:
    """Check the audit log's chain of hashes, the records against it, and every stored file."""
    with _opened(data, database) as platform, platform.reading() as db:
        from collector.server.workflow import audit
        from collector.server.workflow.audit_records import check_records

        chain = audit.check_chain(db, head)
        faults = chain.faults + check_records(db) + audit.check_files(db, platform.store)
    for fault in faults:
        print_line(fault)
    if faults:
        raise typer.Exit(1)
    verdict = "the records agree with it, and every file has its hash"
    print_line(f"The chain of {chain.events:,} events holds, {verdict}. Head: {chain.head}")


def backup(
    data: Data,
    out: Annotated[Path, Option(help="The zip file to write.")],
    database: Database = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Back up the platform's database and files. It may be running."""
    with _opened(data, database) as platform:
        from collector.server.backup import write_backup

        held = write_backup(platform, out, overwrite)
    print_line(f"Wrote {out}, with {held}")


def restore(
    file: Annotated[Path, Argument(metavar="BACKUP", help="A file from `collector backup`.")],
    data: Data,
    database: Database = None,
) -> None:
    """Restore a backup into a new data folder and an empty database."""
    _require_extra()
    from collector.server.backup import restore_backup

    held = restore_backup(file, data, database)
    for difference in held.differences:
        print_line(f"Warning: {difference}")
    print_line(f"Restored {data}, with {held}")
