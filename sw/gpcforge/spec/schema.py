"""The spec's JSON Schema, for editors. Run as a module, it prints ``docs/spec.schema.json``."""

import json
from typing import Any

from gpcforge.spec.descriptions import DESCRIPTIONS
from gpcforge.spec.kinds import CONTROLLER
from gpcforge.spec.model import FORMAT, Spec


def spec_schema() -> dict[str, Any]:
    """Keys, types and choices. The checks that span keys need the loader."""
    schema = Spec.model_json_schema()
    del schema["properties"]["source"], schema["properties"]["name"]["default"]
    schema["properties"]["format"]["const"] = FORMAT
    schema["properties"]["kind"] = {"const": CONTROLLER, "default": CONTROLLER, "type": "string"}
    for name, table in {"Spec": schema, **schema["$defs"]}.items():
        for key, entry in table["properties"].items():
            entry.pop("title", None)
            entry["description"] = DESCRIPTIONS[name][key]
            # TOML has no null: an optional key is left out.
            if "anyOf" in entry:
                entry["anyOf"] = [option for option in entry["anyOf"] if option != {"type": "null"}]
            if isinstance(entry.get("default"), dict | None):
                entry.pop("default", None)
    title = {"title": "gpcforge spec", "description": "A predictive controller, its plant and its limits."}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, **title}


if __name__ == "__main__":
    print(json.dumps(spec_schema(), indent=2))
