"""Reads YAML as plain data: it never builds objects or runs code."""

from __future__ import annotations

import re
from typing import Any

import yaml

from . import FilePath
from .text import read_text

_OPENCV_HEADER = re.compile(r"^\s*?%YAML[: ].*$", re.MULTILINE)
_TIGHT_COLON = re.compile(r"^([ \t]*[A-Za-z][\w.]*):(?=[-\[0-9\"])", re.MULTILINE)
_TAB_WIDTHS = (2, 4, 8)


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"{key.value!r} is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, KeyError, AttributeError) as error:  # such as an impossible date
            raise yaml.MarkedYAMLError(
                problem=f"unreadable value ({error})", problem_mark=node.start_mark
            ) from None

    def construct_integer(self, node: yaml.ScalarNode) -> int:
        """0640 is 640, as in YAML 1.2, and not octal."""
        padded = re.fullmatch(r"[-+]?0[0-9]+", node.value)
        return int(node.value) if padded else self.construct_yaml_int(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_integer)
for _tag in ("opencv-matrix", "opencv-nd-matrix"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _Loader.construct_mapping)
_Loader.add_implicit_resolver("tag:yaml.org,2002:int", re.compile(r"^[-+]?0[0-9]+$"), list("-+0"))
# YAML 1.1 takes 1e-5 and -.5 for words.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"^[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)[eE][-+]?[0-9]+|\.[0-9]+)$"),
    list("-+.0123456789"),
)


def read_yaml(path: FilePath) -> Any:
    """The file's content, or None if it is empty. Errors name the file and the line."""
    return _read(path)[1]


def read_yaml_mapping(path: FilePath) -> dict[Any, Any]:
    """The `name: value` entries of a file that must hold nothing else; none if it is empty."""
    content = read_yaml(path)
    if not isinstance(content, dict | None):
        raise ValueError(f"{path} must hold YAML entries of the form 'name: value'")
    return content or {}


def compose_yaml(path: FilePath) -> yaml.Node | None:
    """The file's nodes, which keep their lines, their text and keys that are given twice."""
    return _read(path, construct=False)[0]


def locate(path: FilePath, *keys: str) -> str:
    """ "FILE, line N" for the entry under the nested `keys`, with which to start a message."""
    node, place = _read(path)[0], str(path)
    for key in keys:
        entries = node.value if isinstance(node, yaml.MappingNode) else []
        found = [(name, value) for name, value in entries if name.value == key]
        if not found:
            break
        name, node = found[0]
        place = f"{path}, line {name.start_mark.line + 1}"
    return place


def _read(path: FilePath, construct: bool = True) -> tuple[yaml.Node | None, Any]:
    text, headers = _OPENCV_HEADER.subn(lambda old: "\n" * old[0].count("\n"), read_text(path))
    if headers:  # OpenCV also takes "data:[1, 2]"
        text = _TIGHT_COLON.sub(r"\1: ", text)
    if text.lstrip().startswith(("{", "//")):  # JSON, into which people write comments
        text = re.sub(r"(?m)^[ \t]*//.*", "", text)
    text = text.replace("\xa0", " ")  # what a web page gives for indentation
    try:
        return _parse(path, text, construct)
    except ValueError:
        if "\t" not in text:
            raise
    return _parse_with_tabs(path, text, construct)


def _parse_with_tabs(path: FilePath, text: str, construct: bool) -> tuple[yaml.Node | None, Any]:
    """YAML forbids tabs. They are accepted unless the meaning depends on their width."""
    readings = []
    for width in _TAB_WIDTHS:
        try:
            readings.append(_parse(path, text.expandtabs(width), construct))
        except ValueError:
            if width == _TAB_WIDTHS[-1] and not readings:
                raise
    if len({_outline(node) for node, _ in readings}) > 1:
        line = text.count("\n", 0, text.index("\t")) + 1
        raise ValueError(
            f"{path}, line {line}: the nesting depends on the width of a tab; indent with spaces"
        )
    return readings[0]


def _outline(node: yaml.Node | None) -> str:
    """The structure and the words, without the spaces between them."""
    return " ".join(yaml.serialize(node, canonical=True).split()) if node else ""


def _parse(path: FilePath, text: str, construct: bool) -> tuple[yaml.Node | None, Any]:
    try:
        nodes = list(yaml.compose_all(text, _Loader))
        documents = [
            (node, _Loader("").construct_document(node) if construct else None) for node in nodes
        ]
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        context = ""
        if error.context and error.context_mark:
            context = f" ({error.context} from line {error.context_mark.line + 1})"
        raise ValueError(f"{path}{line}: not valid YAML: {error.problem}{context}") from None
    except yaml.reader.ReaderError as error:
        number = text.count("\n", 0, error.position) + 1
        raise ValueError(f"{path}, line {number}: not valid YAML: {error.reason}") from None
    except RecursionError:
        raise ValueError(f"{path} is nested too deeply") from None
    documents = [(node, content) for node, content in documents if not node.tag.endswith(":null")]
    if len(documents) > 1:
        second = documents[1][0].start_mark.line + 1
        raise ValueError(f"{path}, line {second}: a second YAML document starts; keep only one")
    return documents[0] if documents else (None, None)
