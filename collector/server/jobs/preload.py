"""Everything that jobs import. It is loaded once, and each job's process starts as a copy."""

import collector.server.sandbox
import collector.server.work.tasks  # noqa: F401
