"""The form that acknowledges a warning of the round's last run in the group file."""

from collector.interface.specs.entity import Acknowledgement
from collector.interface.workbook.questions import FormQuestion
from collector.server.db.models import Facts
from collector.server.forms.editors import EditedGroup, Editor
from collector.server.forms.typed import Questions, Texts, Typed


class AcknowledgementsEditor(Editor):
    section, title, adding = "acknowledgements", "Acknowledged warnings", "Acknowledge a warning"
    about = "A warning that you have looked into and found right. Later runs show it with your reason."
    covered = ("id", "reason")

    def key(self, item: Facts) -> str:
        return item["id"].strip().lower()

    def _offered(self, group: EditedGroup, item: Facts | None) -> dict[str, str]:
        taken = {self.key(each) for each in self.items(group.content)}
        texts = {w["id"]: f"{w['id']}: {w['cause']} {w['remedy']}" for w in group.warnings}
        if item:
            return {self.key(item): texts.get(self.key(item), self.key(item))}
        return {w["id"]: texts[w["id"]] for w in group.warnings if not w["reason"] and w["id"] not in taken}

    def questions(self, group: EditedGroup, item: Facts | None, texts: Texts) -> Questions:
        offered = self._offered(group, item)
        about = (
            "One of the round's last run." if offered else "The round has no run with a warning left to acknowledge."
        )
        return {
            "id": FormQuestion("Warning", about, choices=offered),
            "reason": FormQuestion("Reason", "Why the input is right as it is. The auditors read this."),
        }

    def layout(self, group: EditedGroup, item: Facts | None, texts: Texts) -> Facts:
        return {"spelt_out": ["id"]}

    def texts(self, group: EditedGroup, item: Facts | None) -> dict[str, str]:
        return {"id": self.key(item), "reason": " ".join(item["reason"].split())} if item else {}

    def values(self, group: EditedGroup, item: Facts | None, typed: Typed) -> Facts:
        return {"id": typed.choice("id"), "reason": typed.text("reason")}

    def check(self, group: EditedGroup, item: Facts, others: list[Facts], typed: Typed) -> None:
        typed.check(Acknowledgement, item)

    def row(self, group: EditedGroup, item: Facts) -> dict[str, str]:
        return {"Warning": self.key(item), "Reason": item["reason"]}
