import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from gpcforge.reading import example_names
from gpcforge.spec.bundled import examples_folder
from gpcforge.spec.schema import spec_schema

PUBLISHED = json.loads((Path(__file__).parents[3] / "docs" / "spec.schema.json").read_text())


def test_the_published_schema_is_current():
    assert PUBLISHED == spec_schema(), "run: python -m gpcforge.spec.schema > docs/spec.schema.json"
    Draft202012Validator.check_schema(PUBLISHED)


@pytest.mark.parametrize("name", example_names())
def test_an_example_validates_until_it_is_misspelt(name):
    data = tomllib.loads((examples_folder() / f"{name}.toml").read_text(encoding="utf-8"))
    validator = Draft202012Validator(PUBLISHED)
    validator.validate(data)
    data["controller"]["move_wieght"] = 1
    assert not validator.is_valid(data)
