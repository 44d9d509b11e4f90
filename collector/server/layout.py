"""The names under which a round's files meet: `group/`, `scenario/`, and a folder for each entity.

Both words are reserved, so no entity's folder can be mistaken for them. Checks and runs use the same names.
"""

from collections.abc import Mapping

from collector.interface.group import GROUP_FILE
from collector.interface.scenario_spec import SET_FILE
from collector.server.store import Tree

GROUP_FOLDER, SCENARIO_FOLDER = "group", "scenario"
GROUP_NAME = f"{GROUP_FOLDER}/{GROUP_FILE}"
PARAMETERS_NAME = f"{GROUP_FOLDER}/base-model-parameters.toml"
SCENARIO_NAME = f"{SCENARIO_FOLDER}/{SET_FILE}"


def inside(tree: Mapping[str, str], folder: str) -> Tree:
    return {name: sha256 for name, sha256 in tree.items() if name.startswith(folder + "/")}
