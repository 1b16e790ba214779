"""Reading YAML with limits on size and nesting. A duplicate key is an error."""

import re
from pathlib import Path
from typing import Any

import yaml

from semihpc.errors import InputError
from semihpc.formats.files import File

MAX_BYTES, MAX_DEPTH, MAX_VALUES = 1_000_000, 20, 200_000
# These keys hold codes, in which 1.10 is not 1.1. So does any key of a mapping.
CODE_KEYS = ("where", "district", "withdrawn", "without", "name", "column", "layer", "sheet")


class _Loader(yaml.SafeLoader):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.depth = self.values = 0
        self.sizes: dict[int, int] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        before, is_alias = self.values, self.check_event(yaml.AliasEvent)
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise yaml.YAMLError(f"nested more than {MAX_DEPTH} deep")
        node = super().compose_node(parent, index)
        self.depth -= 1
        self.values += self.sizes.get(id(node), MAX_VALUES) if is_alias else 1
        self.sizes[id(node)] = self.values - before
        if self.values > MAX_VALUES:
            raise yaml.YAMLError(f"more than {MAX_VALUES:,} values once aliases are expanded")
        return node

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, value in node.value:
            if str(key.value) in seen:
                raise yaml.YAMLError(f"the key {key.value!r} is given twice (line {key.start_mark.line + 1})")
            seen.add(str(key.value))
            _keep_decimals_as_text(key)
            if key.value in CODE_KEYS:
                _keep_decimals_as_text(value)
        return super().construct_mapping(node, deep)


def _keep_decimals_as_text(node: yaml.Node) -> None:
    if isinstance(node, yaml.ScalarNode):
        node.tag = "tag:yaml.org,2002:str" if node.tag == "tag:yaml.org,2002:float" else node.tag
        return
    for child in node.value:
        _keep_decimals_as_text(child[1] if isinstance(node, yaml.MappingNode) else child)


def _as_written(loader: _Loader, node: yaml.ScalarNode) -> str:
    return node.value


def _integer(loader: _Loader, node: yaml.ScalarNode) -> int | str:
    return node.value if re.match(r"[+-]?0[0-9_]|.*:", node.value) else loader.construct_yaml_int(node)


def _float(loader: _Loader, node: yaml.ScalarNode) -> float | str:
    return node.value if ":" in node.value else loader.construct_yaml_float(node)


def _boolean(loader: _Loader, node: yaml.ScalarNode) -> bool | str:
    return node.value.lower() == "true" if node.value.lower() in ("true", "false") else node.value


# YAML 1.1 reads 075 as 61, 1:30 as 90, and Norway's NO as false. Keep these as text, for each key's type to parse.
for _kind, _construct in {"int": _integer, "float": _float, "bool": _boolean, "timestamp": _as_written}.items():
    _Loader.add_constructor(f"tag:yaml.org,2002:{_kind}", _construct)


def read_yaml(path: Path) -> dict[str, Any]:
    return parse_yaml(File(path).read_text(limit=MAX_BYTES), path)


def parse_yaml(text: str, path: object) -> dict[str, Any]:
    """Parse a YAML mapping. Raises InputError, which names `path` as the source."""
    try:
        # Editors leave tabs and no-break spaces where YAML allows only spaces.
        content = yaml.load(text.expandtabs(2).replace("\xa0", " "), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: must hold `key: value` lines")
    return content
