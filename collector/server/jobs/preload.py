"""Everything that jobs import. It is loaded once, and each job's process starts as a copy."""

import collector.api.submissions
import collector.server.jobs.sandbox
import collector.server.jobs.tasks  # noqa: F401
