"""How `revision-1.zip` was written: by the first release, with `tests` on the path. It is a record, not a test.

Each folder is an unpacked archive. One that is named for a correction is changed by it; `refused-` ones are refused
by it; `same-` ones use the corrected features, and keep their figures. Only the first paths are stored as crucial.
"""

import json
import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
from builders import column, entity, entry, liability, memo, table, write_group

import collector

STORED_PATHS = 3
CLAIMS = [0, 100, 10, 20, 120, 0, 90, 30]
RATES = [0.5, 2.0, 1.0, 0.25, 1.5, 4.0, 0.75, 1.25]
DRAWN = {"family": "uniform", "lower": 0, "upper": 10}
USD = {"USD": {"opening": 1.0, "closing": "a.rate"}}
EVENTS = {"natcat": [1, 1, 3, 6], "event": [11, 12, 31, 61], "loss": [30, 80, 45, 10]}


def moments(id, mean):
    rows = {"Period": [1, 2], "EventId": [1, 2], "SampleType": 2, "MeanLoss": mean, "SDLoss": 10, "MaxLoss": 100}
    return table(id, "natcat", rows, layout="oasis-mplt", periods=2, samples=4)


def cash(name, amount, *more, **terms):
    return entity(name, entry("cash", amount), *more, **terms)


def guaranteed(reinsurers_cash):
    """The reinsurer takes all claims. The holding guarantees the cedant."""
    entities = [cash("holding", 1000), cash("pc", 30, liability("claims", CLAIMS)), cash("re", reinsurers_cash)]
    treaty = {"id": "qs", "cedant": "pc", "reinsurer": "re", "covers": ["claims"]}
    return entities, {
        "reinsurance": [treaty],
        "guarantees": [{"id": "parental", "guarantor": "holding", "beneficiary": "pc"}],
    }


def joined(*members):
    return [{"id": "c", "family": "comonotone", "members": list(members)}]


def taxed(name, amounts):
    return entity(name, entry("result", amounts, flow=True, tax_base=0), tax={"rate": 0.25, "recoverable": 0})


def loss(name, buffer):
    return {"id": name, "amount": 10, "keys": {"a": 1}, "policyholders": {"a": {"share": 1, "buffer": buffer}}}


def hybrid(name, lender, trigger, currency):
    terms = {"amount": 20, "rank": "hybrid", "trigger": trigger, "currency": currency}
    return {"id": name, "lender": lender, "borrower": "a", **terms}


def guarantee(name, guarantor, beneficiary, limit, **more):
    return {"id": name, "guarantor": guarantor, "beneficiary": beneficiary, "limit": limit, **more}


def stake(parent, subsidiary, share=1.0, **more):
    return {"parent": parent, "subsidiary": subsidiary, "share": share, **more}


FLOW = liability("claims", CLAIMS, flow=True)
SUPPORT = [{"id": "support", "from": "a", "to": "b"}]
GROUPS = {
    "foreign-members": (
        [
            entity("a", memo("rate", RATES, monetary=False), liability("x", DRAWN)),
            entity("b", liability("y", DRAWN), currency="USD"),
        ],
        {"fx": USD, "copulas": joined("a.x", "-b.y")},
    ),
    "settled-members": (
        [
            entity(
                "a",
                *(memo(name, DRAWN, redraw=True) for name in "uv"),
                *(liability(name, f"previous({name}, 0) + {drawn}") for name, drawn in ("xu", "yv")),
            )
        ],
        {"periods": 2, "paths": 8, "copulas": joined("a.x", "a.y")},
    ),
    "natcat-years": (
        [
            cash(
                "a",
                99,
                column("loss", "t", "liability", flow=True),
                tables=[table("t", "natcat", EVENTS, layout="yelt")],
            )
        ],
        {"periods": 2, "paths": 8},
    ),
    "flows": ([cash("a", 500, FLOW, liability("handling", "0.5 * claims"))], {"periods": 2}),
    "refused-flows": (
        [
            cash(
                "a",
                500,
                FLOW,
                liability("reserves", CLAIMS[::-1], flow=False),
                liability("top", "max(claims, reserves)"),
            )
        ],
        {"periods": 2},
    ),
    "taxed-stakes": (
        [
            entity("a", entry("cash", 10, tax_exempt=True), tax={"rate": 0.25}),
            cash("b", 0, liability("claims", CLAIMS)),
        ],
        {"participations": [stake("a", "b", tax_base=1000)], "transfers": SUPPORT},
    ),
    "buffers": (
        [cash("a", 100, memo("one", 10), memo("other", 10))],
        {"shared_losses": [loss("first", "a.one"), loss("second", "a.other")]},
    ),
    "circles": (
        [cash("e1", -40), cash("e0", -20), cash("e2", 100)],
        {
            "participations": [stake("e1", "e2", 0.5)],
            "guarantees": [
                guarantee("third", "e1", "e0", 60),
                guarantee("second", "e0", "e1", 270),
                guarantee("first", "e2", "e0", 200, in_full=True),
            ],
            "loans": [{"id": "a_loan", "lender": "e1", "borrower": "e0", "amount": 0}],
        },
    ),
    "rounding": (
        [cash("a", 0, liability("debt", 0.30000000000000004)), cash("b", 3)],
        {"participations": [stake("a", "b", 0.1 - 2e-17)]},
    ),
    "fungibility": (
        [cash("a", 100), cash("b", 0, liability("claims", CLAIMS))],
        {"guarantees": [guarantee("g", "a", "b", 500)], "fungibility": [{"entity": "a", "ring_fenced": 70}]},
    ),
    "guarantees": guaranteed(20),
    "hybrid-triggers": (
        [cash("a", 50, memo("rate", 2.0, monetary=False)), cash("b", 0), cash("c", 0)],
        {"fx": USD, "loans": [hybrid("home", "b", 20, "EUR"), hybrid("abroad", "c", 15, "USD")]},
    ),
    "tax-groups": (
        [taxed("a", CLAIMS), taxed("b", [-each for each in CLAIMS])],
        {"periods": 2, "tax_groups": [{"id": "pool", "members": ["a", "b"]}]},
    ),
    "event-rows": (
        [
            entity(
                "a",
                column("loss", "t", "liability"),
                tables=[
                    table("t", "natcat", EVENTS | {"event": [11, 11, 31, 61], "region": list("nsnn")}, layout="yelt")
                ],
                reinsurance=[{"id": "xl", "covers": ["loss"], "basis": "event", "attachment": 50}],
            )
        ],
        {"paths": 8},
    ),
    "event-draws": (
        [
            entity(
                "a",
                column("gross", "gross", "memo"),
                column("net", "net", "liability"),
                tables=[moments("gross", 40), moments("net", 20)],
            )
        ],
        {"paths": 8},
    ),
    "euler-ties": (
        [
            entity(
                "a",
                liability("wind", [100] * 8 + [0] * 192),
                liability("quake", [300] + [0] * 7 + [99] * 2 + [0] * 190),
            )
        ],
        {},
    ),
    "odd-rows": (
        [
            entity(
                "a",
                column("loss", "t", "liability"),
                tables=[table("t", "none", "sim,loss\nS1,10\nS2,35\nS3,20\nS4,50\nS5,5\nS6,30\nCelkem,150\nVaR,49\n")],
            )
        ],
        {"paths": 8},
    ),
    "own-copulas": (
        [
            entity("a", liability("x", DRAWN), copulas=joined("x", "-b.y")),
            entity("b", liability("y", DRAWN)),
        ],
        {"paths": 8},
    ),
    "same-guarantees": guaranteed(500),
    "same-cross-holdings": (
        [cash("a", 100, liability("claims", CLAIMS)), cash("b", 7)],
        {"participations": [stake("a", "b", 0.9), stake("b", "a", 0.3)]},
    ),
    "same-flows": (
        [cash("a", 500, FLOW, memo("subtotal", "2 * claims"), liability("x", DRAWN, flow=False), memo("y", DRAWN))],
        {"periods": 2, "copulas": joined("a.x", "-a.y")},
    ),
}


def write(out):
    first_paths = mock.patch(
        "collector.runs.computing.crucial_paths",
        lambda capitals, *_: np.arange(min(STORED_PATHS, len(capitals["group"]))),
    )
    with first_paths, zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as whole:
        for name, (entities, terms) in GROUPS.items():
            with TemporaryDirectory() as folder:
                collector.run(write_group(folder, *entities, **terms), Path(folder, "run")).archive(Path(folder, "z"))
                with zipfile.ZipFile(Path(folder, "z")) as archive:
                    files = {member: archive.read(member) for member in archive.namelist()}
            files["run.json"] = json.dumps(json.loads(files["run.json"]) | {"input_folders": []})
            for member, content in files.items():
                whole.writestr(zipfile.ZipInfo(f"{name}/{member}"), content, zipfile.ZIP_DEFLATED, 9)


if __name__ == "__main__":
    write(sys.argv[1])
