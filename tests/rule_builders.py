"""Write the rules between entities, and check each entity's capital."""

import pytest
from builders import entity, entry


def worth(name, capital, *more, **keys):
    return entity(name, entry("net", capital, "netted"), *more, **keys)


def stake(parent, subsidiary, share=1.0, **more):
    return {"parent": parent, "subsidiary": subsidiary, "share": share, **more}


def treaty(id="xl", cedant="pc", reinsurer="re", **more):
    return {"id": id, "cedant": cedant, "reinsurer": reinsurer, "covers": ["claims"], **more}


def payment(id, payer, receiver, **more):
    return {"id": id, "from": payer, "to": receiver, **more}


def guarantee(guarantor, beneficiary, **more):
    return {"id": f"{guarantor}_for_{beneficiary}", "guarantor": guarantor, "beneficiary": beneficiary, **more}


def check(run, **expected):
    for name, capital in expected.items():
        assert run.capital()[name].tolist() == pytest.approx(capital, abs=1e-9), name


def loan(id, lender, borrower, amount, **more):
    return {"id": id, "lender": lender, "borrower": borrower, "amount": amount, **more}


def warned(run, text):
    return sum(text in str(warning) for warning in run.warnings)
