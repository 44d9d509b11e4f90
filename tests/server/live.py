"""Real servers on free ports."""

import os
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil
import uvicorn

from collector.server.jobs.worker import Worker
from collector.server.serve import listen

PATIENCE = 180


def eventually(condition, every=0.05):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "It did not happen in time."
        time.sleep(every)
    return result


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


@dataclass
class Server:
    url: str
    process: psutil.Popen | None = None
    log: Path | None = None

    def api(self, token):
        headers = {"Authorization": f"Bearer {token}"}
        return httpx.Client(base_url=f"{self.url}/api", headers=headers, timeout=PATIENCE, trust_env=False)

    @property
    def worker(self):
        if self.process is None:
            return psutil.Process()
        return eventually(lambda: [child for child in self.process.children() if not is_gone(child)])[0]

    def hold_job(self):
        """Suspend the next job's process, so that the job stays under way however fast the machine is."""

        def helpers():
            return [child for child in self.worker.children() if "forkserver" in " ".join(child.cmdline())]

        def job():
            with suppress(psutil.NoSuchProcess):
                for process in (each for helper in helpers() for each in helper.children()):
                    if not is_gone(process):
                        process.suspend()
                        return process
            return None

        return eventually(job, every=0.01)


@contextmanager
def serving(folder, log, *options, database=None):
    command = [sys.executable, "-m", "collector", "serve", "--data", str(folder), "--port", "0", *options]
    environment = os.environ | {"COLLECTOR_DATABASE": database or ""}
    with log.open("w") as output:
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT, env=environment)

    def address():
        assert process.poll() is None, log.read_text()
        return re.search(r"is at (http://127\.0\.0\.1:\d+)\n", log.read_text())

    try:
        yield Server(eventually(address)[1], process, log)
    finally:
        with suppress(psutil.NoSuchProcess):
            for each in [process, *process.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        process.wait()


@contextmanager
def in_threads(site):
    """Yield a server and a worker within this process, which start far sooner."""
    server, worker = uvicorn.Server(uvicorn.Config(site.app, log_config=None)), Worker(site.platform)
    with listen("127.0.0.1", 0) as listener:
        threads = [threading.Thread(target=server.run, args=([listener],)), threading.Thread(target=worker.serve)]
        for thread in threads:
            thread.start()
        try:
            yield Server(f"http://127.0.0.1:{listener.getsockname()[1]}")
        finally:
            server.should_exit = server.force_exit = True
            worker.stop.set()
            for thread in threads:
                thread.join()
