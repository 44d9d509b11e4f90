"""What a job has to work with."""

from dataclasses import dataclass
from pathlib import Path

from collector.engine.workers import Progress
from collector.server.settings import Limits
from collector.server.storage.store import Store


@dataclass(frozen=True)
class JobContext:
    store: Store
    limits: Limits
    scratch: Path
    progress: Progress
