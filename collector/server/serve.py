"""Run the server with a worker beside it, or a worker alone."""

import logging
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from collector.errors import InputError, Problem
from collector.server.jobs.mail import Mailer
from collector.server.jobs.worker import Worker
from collector.server.platform import Platform

_RESTART_SECONDS = 1.0
_LAST_MAIL_SECONDS = 5.0
"""How long a worker that is stopped waits for the mail in hand."""


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=512)
    except OSError as error:
        cause = f"The server cannot listen on {host}, port {port} ({error.strerror})."
        raise InputError(Problem(cause, "Choose another --port, or stop what uses it.")) from error


def _start_logging() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("uvicorn").setLevel(logging.INFO)


def serve(platform: Platform, listener: socket.socket, with_worker: bool, proxy: str) -> None:
    import uvicorn

    from collector.server.web.app import create_app

    _start_logging()
    # An upload in transit then lies on the data folder's disk, and not in a /tmp that may be memory.
    tempfile.tempdir = str(platform.store.scratch_root)
    config = uvicorn.Config(
        create_app(platform),
        log_config=None,
        server_header=False,
        forwarded_allow_ips=proxy,
        timeout_graceful_shutdown=30,
    )
    # Uvicorn raises the signal again once it has stopped; this lets the clean-up run.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), _supervised_worker(platform) if with_worker else nullcontext():
        uvicorn.Server(config).run([listener])


@contextmanager
def _supervised_worker(platform: Platform) -> Iterator[None]:
    """Keep a worker running. It ends when its input closes, as happens however the server dies."""
    command = [sys.executable, "-m", "collector", "worker", "--data", str(platform.store.folder), "--attached"]
    environment = os.environ | {"COLLECTOR_DATABASE": platform.url or ""}
    stop = threading.Event()

    def supervise() -> None:
        while not stop.is_set():
            with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment) as worker:
                while worker.poll() is None and not stop.wait(0.2):
                    pass
            if not stop.wait(_RESTART_SECONDS):
                logging.getLogger(__name__).warning("The worker ended with %s. Starting another.", worker.returncode)

    supervisor = threading.Thread(target=supervise)
    supervisor.start()
    try:
        yield
    finally:
        stop.set()
        supervisor.join()


def work(platform: Platform, attached: bool) -> None:
    _start_logging()
    worker = Worker(platform)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: worker.stop.set())

    def stop_with_the_server() -> None:
        os.read(sys.stdin.fileno(), 1)
        worker.stop.set()

    if attached:
        threading.Thread(target=stop_with_the_server, daemon=True).start()
    if (smtp := platform.settings.smtp) and (url := platform.settings.url):
        mailing = threading.Thread(target=Mailer(platform, smtp, url).serve, args=(worker.stop,), daemon=True)
        mailing.start()
        worker.serve()
        mailing.join(_LAST_MAIL_SECONDS)
    else:
        worker.serve()
