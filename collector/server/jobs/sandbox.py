"""Do a job in a process of its own, within limits. Only JSON comes back from it."""

import json
import logging
import multiprocessing
import os
import pkgutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil

from collector import analysis
from collector.errors import InputError
from collector.server.db.models import Facts
from collector.server.jobs.queue import JobContext, failure
from collector.server.platform import MB, Limits
from collector.server.store import Store

_LOOK_EVERY = 0.1
_ADDRESS_SLACK = 8 * 2**30
"""Libraries reserve far more addresses than they use, so the hard limit lies well above the watched one."""

if sys.platform == "win32":
    _CONTEXT: Any = multiprocessing.get_context("spawn")
else:
    # The fork server loads all that jobs import once, and never opens the database. Each job starts as its copy.
    _CONTEXT = multiprocessing.get_context("forkserver")
    _ANALYSES = [module.name for module in pkgutil.walk_packages(analysis.__path__, "collector.analysis.")]
    _CONTEXT.set_forkserver_preload([__name__, "collector.server.jobs.tasks", "collector.api.submissions", *_ANALYSES])


class Interrupted(Exception):
    """The process died, or the job is no longer ours. Another attempt may succeed."""


def perform(
    store: Store, limits: Limits, kind: str, arguments: Facts, is_check: bool, carry_on: Callable[[Facts], bool]
) -> Facts:
    """Return the job's result. `carry_on` is told the progress several times a second, and may stop the job."""
    seconds, memory = (limits.check_seconds, limits.check_memory_mb * MB) if is_check else (limits.run_seconds, None)
    answers, theirs = _CONTEXT.Pipe(duplex=False)
    with store.scratch() as scratch, answers:
        order = (theirs, store, limits, scratch, kind, arguments, memory)
        process = _CONTEXT.Process(target=_work, args=order, daemon=True)
        with theirs:
            process.start()
        try:
            return _watch(process.pid, answers, seconds, memory, carry_on)
        finally:
            process.kill()
            process.join()


def _watch(
    pid: int | None, answers: Connection, seconds: float, memory: float | None, carry_on: Callable[[Facts], bool]
) -> Facts:
    started = time.monotonic()
    progress: Facts = {}
    while carry_on(progress):
        if time.monotonic() - started > seconds:
            remedy = "Large tables are read fastest as Parquet. The administrator can raise the limit."
            return failure(f"The work was stopped at its limit of {seconds:g} seconds.", remedy)
        with suppress(psutil.Error):
            if memory and psutil.Process(pid).memory_info().rss > memory:
                return _out_of_memory()
        if answers.poll(_LOOK_EVERY):
            try:
                message = json.loads(answers.recv_bytes())
            except (EOFError, OSError):
                break
            if "result" in message:
                return message["result"]
            progress = message
    raise Interrupted


def _out_of_memory() -> Facts:
    remedy = "Large tables take least memory as Parquet. The administrator can allow more."
    return failure("The work needed more memory than it may use.", remedy)


def _work(
    answers: Connection, store: Store, limits: Limits, scratch: Path, kind: str, arguments: Facts, memory: float | None
) -> None:
    from collector.server.jobs.tasks import TASKS

    _confine(scratch, memory)
    sending = threading.Lock()

    def send(message: Facts) -> None:
        with sending:
            answers.send_bytes(json.dumps(message).encode())

    def progress(stage: str, done: int, count: int) -> None:
        send({"stage": stage, "done": done, "count": count})

    try:
        result = TASKS[kind](JobContext(store, limits, scratch, progress), **arguments)
    except InputError as error:
        result = {"problems": list(map(asdict, error.problems)), "warnings": list(map(asdict, error.warnings))}
    except MemoryError:
        result = _out_of_memory()
    except Exception:
        logging.getLogger(__name__).exception("A job of the kind %s failed.", kind)
        result = failure("The work broke off with an internal error.", "The administrator finds it in the log.")
    send({"result": result})


def _confine(scratch: Path, memory: float | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for name in [name for name in os.environ if name.startswith(("COLLECTOR_", "PG"))]:
        del os.environ[name]
    tempfile.tempdir = str(scratch)
    threading.Thread(target=_end_with_the_worker, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(5)
    if memory and hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        cap = process.memory_info().vms + int(memory) + _ADDRESS_SLACK
        # It fails where the system has set a lower limit already.
        with suppress(psutil.Error, ValueError, OSError):
            process.rlimit(psutil.RLIMIT_AS, (cap, cap))


def _end_with_the_worker() -> None:
    if worker := multiprocessing.parent_process():
        worker.join()
        os._exit(1)
