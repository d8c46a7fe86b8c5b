"""The parts of the objects that rdata parses."""

from collections.abc import Iterator
from typing import Any


def pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The named members of a pair list, which is how R stores both attributes and a workspace."""
    while node is not None and node.info.type.name == "LIST" and node.tag is not None:
        symbol = node.tag.referenced_object or node.tag
        member, node = node.value
        yield symbol.value.value.decode(errors="replace"), member.referenced_object or member


def attributes_of(node: Any) -> dict[str, Any]:
    return dict(pairs(node.attributes))


def is_matrix(node: Any) -> bool:
    shape = attributes_of(node).get("dim")
    return shape is not None and len(node.value) != shape.value[0]


def values_of(node: Any, encoding: str) -> list[Any]:
    if node.info.type.name != "STR":
        return list(node.value.tolist())
    from rdata.parser import CharFlags

    def decoded(text: Any) -> str:
        flags = text.info.gp
        marked = "utf-8" if flags & CharFlags.UTF8 else "cp1252" if flags & CharFlags.LATIN1 else encoding
        return str(text.value.decode(marked, errors="replace"))

    return [None if text.value is None else decoded(text) for text in node.value]


def texts_of(node: Any, attribute: str, encoding: str) -> list[str]:
    found = attributes_of(node).get(attribute)
    return [] if found is None else values_of(found, encoding)
