"""The kinds of job that the forms add."""

from collections.abc import Callable

from collector.server.db.models import Facts
from collector.server.forms import group_jobs, scenario_jobs

FORM_TASKS: dict[str, Callable[..., Facts]] = {
    group_jobs.READING: group_jobs.read_group_file,
    group_jobs.REVIEW: group_jobs.review_group_file,
    scenario_jobs.MAKING: scenario_jobs.make_set,
    scenario_jobs.UNPACKING: scenario_jobs.unpack_set,
    scenario_jobs.PREVIEW: scenario_jobs.preview_set,
    scenario_jobs.WORKBOOK: scenario_jobs.write_set_workbook,
}
