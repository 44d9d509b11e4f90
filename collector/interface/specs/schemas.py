"""Generate the JSON Schemas in `interface_specs/` from the models: `make schemas`."""

import json
import sys
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from collector.interface.specs.entity import EntitySpec, EntriesFile
from collector.interface.specs.group import GroupSpec
from collector.interface.specs.scenario import ScenarioSetSpec
from collector.interface.specs.what_if import FactorFile, StressFile

MODELS: dict[str, type[BaseModel]] = {
    "entity": EntitySpec,
    "group": GroupSpec,
    "scenarios": ScenarioSetSpec,
    "stress": StressFile,
    "factors": FactorFile,
}


def schemas() -> dict[str, dict[str, Any]]:
    """Return each schema by the name of its file."""
    dialect: dict[str, Any] = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    found = {f"{name}.schema.json": dialect | model.model_json_schema() for name, model in MODELS.items()}
    # The loader reads a table of entries before the model sees them.
    properties = found["entity.schema.json"]["properties"]
    properties["entries"] = {"anyOf": [properties["entries"], {"type": "string"}, EntriesFile.model_json_schema()]}
    return found


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for file, schema in schemas().items():
        (folder / file).write_text(json.dumps(schema, indent=1) + "\n", encoding="utf-8")
