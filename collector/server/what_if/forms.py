"""The form for each kind of file that has one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import tomli_w

from collector.api.run import Run
from collector.interface.specs.documents import parse_document
from collector.interface.specs.fields import Model
from collector.interface.specs.steering import SteeringSpec
from collector.interface.specs.what_if import StressFile
from collector.server.db.models import Facts
from collector.server.what_if import steering_form, stress_form


@dataclass(frozen=True)
class FileForm:
    spec: type[Model]
    slugs: tuple[str, ...]
    """The pages that show it. The first is its own."""
    options: Callable[[Run], Facts]
    read: Callable[[Mapping[str, str], Facts], Facts]
    content: Callable[[Facts, Facts], Facts]

    def text(self, form: Facts, offered: Facts) -> str:
        """Return the file, once it has passed the check that a pasted one gets."""
        content = self.content(form, offered)
        parse_document(self.spec, content, "")
        return tomli_w.dumps(content)


FORMS = {
    "stress": FileForm(StressFile, ("stress",), stress_form.options, stress_form.read, stress_form.content),
    "steering": FileForm(
        SteeringSpec,
        ("limits", "solvency", "performance"),
        steering_form.options,
        steering_form.read,
        steering_form.content,
    ),
}
