"""The form for a treaty between two entities of the group."""

from dataclasses import replace

from collector.interface.specs import rules
from collector.interface.specs.entity import SIGNS
from collector.interface.specs.fields import fold_choice
from collector.interface.specs.group import RULES
from collector.interface.specs.quota_share import with_profit_share, without_profit_share
from collector.interface.workbook.entities import new_id
from collector.interface.workbook.questions import TREATIES, UNLIMITED, FormQuestion
from collector.server.db.models import Facts
from collector.server.forms.editors import EditedGroup, Editor
from collector.server.forms.typed import YES_NO, Questions, Texts, Typed, amount_text, flag_text, percent_text

_COVER = "cover:"
_QUOTA_SHARE, _EACH_EVENT = "quota_share", "each_event"
_KINDS = {**TREATIES.questions["kind"].choices, _EACH_EVENT: "Excess of loss (each event)"}


class TreatiesEditor(Editor):
    section, title, adding = "reinsurance", "Treaties", "Add a treaty"
    about = (
        "Reinsurance within the group that the submissions do not allow for yet. "
        "A treaty with an outside reinsurer belongs in the cedant's submission."
    )
    covered = (
        *("id", "name", "cedant", "reinsurer", "covers", "basis", "share", "attachment", "limit", "premium"),
        *("currency", "default_risk"),
    )

    def questions(self, group: EditedGroup, item: Facts | None, texts: Texts) -> Questions:
        given = TREATIES.questions
        parties = group.entity_choices(*map((item or {}).get, ("cedant", "reinsurer")))
        currencies = {code: group.money(code) for code in (*group.currencies, (item or {}).get("currency")) if code}
        kinds = "An annual excess of loss applies to the year's total. One for each event needs event tables."
        covers = (
            "The ids of the cedant's entries, with ; between them, where they are not ticked above. "
            "A high value counts as a loss, so put a minus before a gain: -premiums."
        )
        profit = "Quota share: Yes if the reinsurer receives its share when the covers make a profit, as is usual."
        amounts = f"Of attachment, limit and premium. Empty: {group.money()}, whatever the cedant reports in."
        return {
            "name": given["name"],
            "cedant": replace(given["cedant"], choices=parties),
            "reinsurer": replace(given["reinsurer"], help="The entity that pays.", choices=parties),
            "kind": replace(given["kind"], help=kinds, choices=_KINDS),
            "covers": replace(given["covers"], help=covers, optional=True),
            "share": given["share"],
            "currency": FormQuestion("Amounts in", amounts, choices=currencies, optional=True),
            **{key: given[key] for key in ("attachment", "limit", "premium")},
            "profit": FormQuestion("Profits are shared", profit, choices=YES_NO, optional=True),
            "default_risk": given["default_risk"],
        }

    def _offered(self, group: EditedGroup, cedant: str) -> dict[str, str]:
        """Return the cedant's entries as covers, in which a high value is a loss, with their labels."""
        offered = {}
        for key, entry in group.entries(cedant).items() if cedant in group.entities else ():
            if sign := SIGNS[entry["category"]]:
                named = f"{key}: {entry['name']}" if entry.get("name", key).lower() != key else key
                offered["-" * (sign > 0) + key] = f"{named} ({'gain or asset' if sign > 0 else 'loss or liability'})"
        return offered

    def layout(self, group: EditedGroup, item: Facts | None, texts: Texts) -> Facts:
        cedant = texts.get("cedant", "")
        boxes = {_COVER + cover: label for cover, label in self._offered(group, cedant).items()}
        ticks = [{"legend": f"The entries of {cedant} that it covers", "boxes": boxes, "open": True}] if boxes else []
        return {"ticks": ticks, "ticks_before": "covers", "fixed": ["cedant"] if cedant in group.entities else []}

    def texts(self, group: EditedGroup, item: Facts | None) -> dict[str, str]:
        if item is None:
            return {"profit": "yes"}
        share, premium, kind = item.get("share", 1.0), item.get("premium", 0), _kind(item)
        fixed = without_profit_share(premium, share, item["covers"]) if kind == _QUOTA_SHARE else None
        ticked = [cover for cover in item["covers"] if cover in self._offered(group, item["cedant"])]
        layer = {
            "attachment": amount_text(item.get("attachment", 0)),
            "limit": amount_text(item.get("limit", UNLIMITED)),
        }
        return {
            **{key: item.get(key, "") for key in ("cedant", "reinsurer", "currency")},
            **{_COVER + cover: "yes" for cover in ticked},
            **({} if kind == _QUOTA_SHARE else layer),
            "name": item.get("name", item["id"]),
            "kind": kind,
            "covers": "; ".join(" ".join(cover.split()) for cover in item["covers"] if cover not in ticked),
            "share": percent_text(share),
            "premium": amount_text(premium if fixed is None else fixed),
            "profit": flag_text(fixed is not None or kind != _QUOTA_SHARE),
            "default_risk": flag_text(item.get("default_risk")),
        }

    def values(self, group: EditedGroup, item: Facts | None, typed: Typed) -> Facts:
        name, kind, share = typed.text("name"), typed.choice("kind"), typed.share("share")
        taken = [rule.get("id") for section in RULES for rule in group.content.get(section, [])]
        values = {"id": item["id"] if item else new_id(name or "treaty", taken), "name": name}
        values |= {key: typed.choice(key) for key in ("cedant", "reinsurer")}
        covers, earlier = [*typed.ticked(_COVER), *typed.listed("covers")], (item or {}).get("covers", [])
        covers.sort(key=lambda cover: earlier.index(cover) if cover in earlier else len(earlier))
        if not covers:
            typed.refuse("covers", "the treaty covers nothing.", "Tick or name the cedant's entries.")
        values |= {"covers": covers, "basis": "event" if kind == _EACH_EVENT else None, "share": share}
        values |= _layer(kind, typed)
        premium = typed.amount_or_formula("premium")
        if isinstance(premium, float) and premium < 0 and premium != (item or {}).get("premium"):
            typed.refuse("premium", "the premium is negative.", "Write what the cedant pays, without a sign.")
        if kind == _QUOTA_SHARE and typed.flag("profit") is not False and share and premium is not None:
            premium = with_profit_share(premium, share, covers)
        values |= {"premium": premium or None, "currency": typed.choice("currency", required=False)}
        return values | {"default_risk": typed.flag("default_risk")}

    def check(self, group: EditedGroup, item: Facts, others: list[Facts], typed: Typed) -> None:
        typed.check(rules.Reinsurance, item | {"premium": 0})
        typed.check(rules.Reinsurance, item)
        if item["cedant"] == item["reinsurer"]:
            typed.refuse("reinsurer", "this is the cedant.", "A treaty stands between two entities.")
        if "name" in item and item["name"].casefold() in (
            (each.get("name") or each["id"]).casefold() for each in others
        ):
            typed.refuse("name", "another treaty has this name.", "Choose another.")

    def row(self, group: EditedGroup, item: Facts) -> dict[str, str]:
        texts, money = self.texts(group, item), group.money(item.get("currency"))
        if texts["kind"] == _QUOTA_SHARE:
            terms = f"Quota share of {texts['share']}" + ", profits not shared" * (texts["profit"] == "no")
        else:
            terms = f"{texts['share']} of {texts['limit'].lower()} above {texts['attachment']} {money}"
            terms += ", each event" if texts["kind"] == _EACH_EVENT else ", annual"
        shown = {"Treaty": texts["name"], "Cedant": item["cedant"], "Reinsurer": item["reinsurer"], "Terms": terms}
        return shown | {"Covers": "; ".join(item["covers"]), "Premium": f"{texts['premium']} {money}"}


def _kind(treaty: Facts) -> str:
    if fold_choice(treaty.get("basis")) == "event":
        return _EACH_EVENT
    return "excess_of_loss" if treaty.get("attachment") or "limit" in treaty else _QUOTA_SHARE


def _layer(kind: str | None, typed: Typed) -> Facts:
    if kind not in (None, _QUOTA_SHARE):
        return {"attachment": typed.number("attachment") or None, "limit": typed.limit("limit")}
    if kind and typed.number("attachment", required=False):
        typed.forbid(["attachment"], "a quota share has no attachment")
    if kind and typed.has("limit") and typed.limit("limit") is not None:
        typed.forbid(["limit"], "a quota share has no limit")
    return {"attachment": None, "limit": None}
