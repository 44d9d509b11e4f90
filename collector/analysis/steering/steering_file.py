"""A steering file, and whether the rows that it names are in a run."""

from dataclasses import dataclass, field

from collector.interface.problems import Place, did_you_mean, join_first
from collector.interface.specs.steering import SteeringSpec
from collector.runs.groupings import Grouping, grouped
from collector.runs.stored import StoredRun


@dataclass(frozen=True)
class Steering:
    spec: SteeringSpec = field(default_factory=lambda: SteeringSpec(format=1))
    file: str = ""


def check_entity(run: StoredRun, entity: str, place: Place) -> None:
    if entity != "group" and entity not in run.entities:
        remedy = did_you_mean(entity, run.entities, f"The entities are: {join_first(run.entities, 20)}.")
        raise place.refuse(f'the run has no entity "{entity}".', remedy)


def check_row(run: StoredRun, entity: str, by: Grouping, key: str, place: Place) -> None:
    check_entity(run, entity, place)
    if key not in (keys := list(grouped(run.scope(entity).lines, by))):
        remedy = did_you_mean(key, keys, f"There are: {join_first(keys, 20)}.")
        raise place.refuse(
            f'{"the group" if entity == "group" else entity} has no {by.replace("_", " ")} "{key}".', remedy
        )
