"""The analyses of a run.

To add one, put `@analysis(...)` on a function from `Asked` and a `Question` to views. That gives it a page with a form
at `/runs/{id}/SLUG`, JSON at `/api/runs/{id}/SLUG`, downloads, and a place in the run's menu.

- With `heavy=True` it runs as a queued job. Its views are stored, and shown to whoever asks the same again.
- It is for the group risk team and auditors. Set `for_subsidiaries=True` only if it uses nothing but `asked.run` and
  `asked.scope`; the tests of confidentiality then take it in by themselves.
- A field of the type `Given` asks for a file of the kind that it is named after, and finds it in `asked.files`.
"""

from collector.server.analyses import results, steering, trust, what_if, workings
from collector.server.analyses.registry import ANALYSES, TOPICS

__all__ = ["ANALYSES", "TOPICS", "results", "steering", "trust", "what_if", "workings"]
