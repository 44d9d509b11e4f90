import pytest
from builders import entity, entry, liability, run_group

from collector.runs.stored import open_stored


@pytest.fixture(scope="session")
def hostile_names():
    return [
        '</script><script>document.title="taken"</script>',
        '"><img src=x onerror=document.title="taken">',
        "=1+1",
        "{=SUM(A1:A2)}",
        "<r><t>&</r>",
        "{{ 7 * 7 }} mailto:a@example.org",
    ]


@pytest.fixture(scope="session")
def hostile(tmp_path_factory, hostile_names):
    """A run in which the group, each entity and each entry has a name that looks like code."""
    folder = tmp_path_factory.mktemp("hostile")
    entities = [
        entity(
            f"e{i}",
            entry("cash", 50, name=name),
            liability("claims", [(i + 2) * path % 41 for path in range(40)], name=name),
            name=name,
        )
        for i, name in enumerate(hostile_names)
    ]
    stakes = [{"parent": "e0", "subsidiary": f"e{i}", "share": 0.5} for i in range(1, len(entities))]
    run_group(folder, *entities, name=hostile_names[0], participations=stakes)
    return open_stored(folder / "run")
