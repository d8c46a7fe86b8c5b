"""The manual's page of keys is written from the schema, and so must keep up with it."""

import jsonschema

from lexisflow.study.schema import study_schema
from tests.study.keys_page import PAGE, keys_page, models_of


def test_the_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == keys_page(), "Run: python -m tests.study.keys_page"


def test_every_key_is_described_and_on_the_page():
    schema, page = study_schema(), keys_page()
    jsonschema.Draft202012Validator.check_schema(schema)
    keys = {
        f"{name}.{key}": f"`{key}`" in page and node.get("description")
        for name, model in models_of(schema).items()
        for key, node in model["properties"].items()
        if key != "kind"
    }
    assert [place for place, described in keys.items() if not described] == []
