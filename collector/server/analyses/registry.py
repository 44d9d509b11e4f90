"""The list of analyses, and the topics of the menu. An analysis belongs to the topic of its module."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, get_type_hints

from collector.server.questions import Analysis, Asked
from collector.views.view import View

ANALYSES: dict[str, Analysis] = {}
TOPICS = {"results": "Results", "steering": "Steering", "what_if": "What if", "trust": "Trust", "workings": "Workings"}
F = TypeVar("F", bound=Callable[[Asked, Any], Sequence[View]])


def analysis(slug: str, title: str, **options: Any) -> Callable[[F], F]:
    def register(compute: F) -> F:
        question, topic = get_type_hints(compute)["question"], TOPICS[compute.__module__.rpartition(".")[2]]
        ANALYSES[slug] = Analysis(slug, title, topic, compute.__doc__ or "", question, compute, **options)
        return compute

    return register
