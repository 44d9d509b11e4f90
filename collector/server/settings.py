"""`platform.toml`, which marks a data folder and holds its limits."""

from typing import Literal

from collector.interface.specs.fields import Count, Format, Model, Positive

SETTINGS_FILE = "platform.toml"
MB = 2**20


class Limits(Model):
    upload_mb: Positive = 2048
    """One request with its files."""
    unpacked_mb: Positive = 8192
    """The files of one zip."""
    files_in_zip: Count = 5000
    check_seconds: Positive = 900
    check_memory_mb: Positive = 8192
    run_seconds: Positive = 6 * 3600
    """A run, or an analysis of one."""
    attempts: Count = 3
    """How often a job is started before it counts as failed."""
    lease_seconds: Positive = 30
    """A job whose worker has been silent for this long is started again."""
    session_hours: Positive = 12


class PlatformSettings(Model):
    format: Format
    id: str
    """The database holds the same id, so that it is never used with another platform's files."""
    database: Literal["sqlite", "postgresql"]
    demo: bool = False
    limits: Limits = Limits()
