"""Build node keys and take them apart. They key the random streams and are stored, so no form may change.

An entry's key has no colon, and a formula can name it:

    pc.claims, group.index           an entity's entry, submitted or generated; a variable of the group
    pc.economic_capital              computed for every entity, and for `group`
    pc.claims_earlier                the sum of a flow over the earlier periods
    scenario.equity                  a variable of the scenario set

An intermediate result's key has a colon, so that no formula can name it. Square brackets tell its variants apart:

    pc:capital[before aid]           a step of an entity or of `group`, here at one stage of the rules
    aid:loan, fine:shared_loss[pc]   what a rule posts, in the group's money
    aid:need, pc:cat_xl:premium      a step of a rule, or of an entity's own treaty
    pc.reserves:inflation            a step of an entry; `pc.result:flow_part` is the part of it that is a flow
    pc:previous[pc.claims]           a node's value in the previous period
    lines:member[pc.a + pc.b]        a copula's member that is a formula
    pc.claims:variant[own funds]     a node as the SCR needs it, without movements of capital
    fx:USD                           a closing rate
"""

SCENARIO, FX = "scenario", "fx"
ECONOMIC_CAPITAL = "economic_capital"
EARLIER = "_earlier"


def entry_key(owner: str, name: str) -> str:
    return f"{owner}.{name}"


def step_key(parent: str, name: str) -> str:
    """`parent` is an entity, a rule's id or another node's key."""
    return f"{parent}:{name}"


def qualified(name: str, owner: str) -> str:
    """Return the key that a name in one of the owner's formulas stands for."""
    name = name.strip().lower()
    return name if "." in name else entry_key(owner, name)


def capital_key(owner: str) -> str:
    return entry_key(owner, ECONOMIC_CAPITAL)


def rate_key(currency: str) -> str:
    return step_key(FX, currency)


def variant_key(key: str, label: str) -> str:
    return step_key(key, f"variant[{label}]")


def flow_part_key(key: str) -> str:
    return step_key(key, "flow_part")


def previous_key(owner: str, key: str) -> str:
    return step_key(owner, f"previous[{key}]")


def member_key(copula: str, formula: str) -> str:
    return step_key(copula, f"member[{formula}]")


def split_entry(key: str) -> tuple[str, str]:
    """Return an entry's owner and its id."""
    owner, _, name = key.partition(".")
    return owner, name


def owner_of(key: str) -> str:
    """Return what any key starts with: an entity, `group`, `scenario`, `fx`, or a rule's or a copula's id."""
    return split_entry(parent_of(key))[0]


def parent_of(key: str) -> str:
    """Return the entity, rule or entry that a step belongs to; for an entry, the entry itself."""
    return key.partition(":")[0]


def is_intermediate(key: str) -> bool:
    return ":" in key


def is_market_variable(key: str) -> bool:
    return split_entry(key)[0] == SCENARIO or parent_of(key) == FX


def is_earlier(key: str) -> bool:
    return key.endswith(EARLIER)
