"""docs/keys.md, from the study file's schema. To renew the page: python -m tests.study.keys_page"""

import json
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from lexisflow.study.schema import study_schema

PAGE = Path(__file__).parents[2] / "docs" / "keys.md"
OPENING = """\
# Every key of a study

<!-- Written by `python -m tests.study.keys_page`. Edit the descriptions in the code, not this page. -->

[The study file](study-file.md) explains these by example. A key in **bold** is required, and a value in bold is the
default. *expr* is an [expression](study-file.md#expressions). A key that several tables take alike is described once,
under [Shared keys](#shared-keys).
"""
FEWEST_TO_SHARE = 3
# These tables stand in many places, so no one place names them.
TITLES = {"Study": "Top level", "Source": "Any source", "Prediction": "A prediction", "Contrast": "A contrast"}
# A source in all but one key, which the description of `join` covers.
SAME_AS = {"JoinedSource": "Source"}


@dataclass(frozen=True)
class Key:
    name: str
    required: bool
    values: str
    meaning: str

    def __str__(self):
        return f"**`{self.name}`**" if self.required else f"`{self.name}`"


def parts(node):
    """The node, and all that its values or their items may be."""
    yield node
    inner = [node.get("items"), node.get("additionalProperties"), *node.get("anyOf", ()), *node.get("oneOf", ())]
    for part in inner:
        if isinstance(part, dict):
            yield from parts(part)


def tables_in(node):
    names = [part["$ref"].rpartition("/")[2] for part in parts(node) if "$ref" in part]
    return [SAME_AS.get(name, name) for name in names]


def models_of(schema):
    """Each table of keys. One that has a short form, as a source has, is the last of its forms."""
    return {name: model.get("anyOf", [model])[-1] for name, model in {"Study": schema, **schema["$defs"]}.items()}


def titles_of(models):
    """Each table's heading, in the order of the study file, from the first place in which it can stand."""
    titles = {name: TITLES[name] for name in ("Study", "Source")}

    def visit(name, place, kind):
        for key, node in models[name]["properties"].items():
            inner = [*place, key, "NAME"] if "additionalProperties" in node else [*place, key]
            for table in (table for table in tables_in(node) if table not in titles):
                if own := models[table]["properties"].get("kind", {}).get("const"):
                    titles[table] = f'`kind = "{own}"`'
                else:
                    titles[table] = TITLES.get(table, f"`{key}` of `{kind}`" if kind else f"`[{'.'.join(inner)}]`")
                visit(table, [] if own else inner, own or kind)

    visit("Study", [], None)
    return titles


def link(title, text):
    return f"[{text}](#{re.sub(r'[^a-z0-9_ -]', '', title.lower()).replace(' ', '-')})"


def short(title):
    return re.sub(r'kind = "(\w+)"', r"\1", title).replace("A ", "a ")


def prose(node):
    return " ".join(node.get("description", "").split())


def values_of(node, titles):
    default = node.get("default")
    choices = dict.fromkeys(choice for part in parts(node) for choice in part.get("enum", ()))
    values = ["*expr*"] if any(part.get("contentMediaType") == "application/sql" for part in parts(node)) else []
    values += [f"**`{choice}`**" if choice == default else f"`{choice}`" for choice in choices]
    if isinstance(default, str | int | float) and default not in ("", *choices):
        written = f"{default:.4g}" if isinstance(default, float) else json.dumps(default).strip('"')
        values.append(f"**`{written}`**")
    tables = [titles[table] for table in tables_in(node)]
    values += [link(title, short(title) if len(tables) > 1 else "table") for title in tables]
    return ", ".join(values)


def keys_of(model, titles):
    return [
        Key(name, name in model.get("required", ()), values_of(node, titles), prose(node))
        for name, node in model["properties"].items()
        if name != "kind"
    ]


def shared_rows(shared, tables, titles):
    """A name with several meanings says where each holds."""
    meanings = Counter(key.name for key in shared)
    for key in sorted(shared, key=lambda key: key.name):
        holders = ", ".join(short(titles[name]) for name, keys in tables.items() if key in keys)
        yield replace(key, meaning=f"{key.meaning} (In {holders}.)") if meanings[key.name] > 1 else key


def section(title, opening, keys):
    rows = "".join(f"| {key} | {key.values} | {key.meaning} |\n" for key in keys)
    table = f"| key | values | meaning |\n|---|---|---|\n{rows}" if keys else ""
    return "\n".join(part for part in (f"## {title}\n", opening and f"{opening}\n", table) if part)


def keys_page():
    models = models_of(study_schema())
    titles = titles_of(models)
    tables = {name: keys_of(models[name], titles) for name in titles}
    counts = Counter(key for keys in tables.values() for key in keys)
    shared = [key for key, count in counts.items() if count >= FEWEST_TO_SHARE]
    sections = {}
    for name, keys in tables.items():
        taken = ", ".join(str(key) for key in keys if key in shared)
        opening = f"{prose(models[name])} Shared keys: {taken}." if taken else prose(models[name])
        sections[name] = section(titles[name], opening.strip(), [key for key in keys if key not in shared])
    last = sections.pop("Source"), section("Shared keys", "", list(shared_rows(shared, tables, titles)))
    return "\n".join([OPENING, *sections.values(), *last])


if __name__ == "__main__":
    PAGE.write_text(keys_page(), encoding="utf-8")
