"""YAML to plain data. Every scalar stays text, so that an id such as 007 or NO is kept as typed."""

import re
from typing import Any

import yaml

from rpray.problem.errors import InputError

MAX_NODES = 1_200_000  # with aliases written out
_MAX_DEPTH = 30  # far beyond any config, and well within Python's stack
_SHORT_FORMS = {"algorithms": "name", "instances": "path"}  # the key that a bare entry of each list is short for

Key = tuple[str | int, ...]


class Unquoted(str):
    """A scalar without quotation marks, which may be meant as a number."""


def typed(value: Any) -> Any:
    """For the parameters of a user's algorithm, whose types nothing declares. As in YAML 1.2's core schema."""
    if isinstance(value, dict):
        return {key: typed(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [typed(entry) for entry in value]
    if not isinstance(value, Unquoted):
        return value
    if re.fullmatch(r"[-+]?[0-9]{1,100}", value):
        return int(value)
    if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.inf", value):
        return float(value.replace(".inf", "inf"))
    return {"true": True, "false": False}.get(value.lower(), str(value))


def parse_yaml(text: str, origin: str) -> tuple[Any, dict[Key, int]]:
    """The data, and the line of each key."""
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        context = f" ({error.context} that begins on line {error.context_mark.line + 1})" if error.context_mark else ""
        raise InputError(f"{origin}{line}: not valid YAML: {error.problem}{context}.") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{origin}: not valid YAML: {str(error).splitlines()[0]}.") from None
    lines: dict[Key, int] = {}
    if root is None:
        return None, lines
    if _size(root, {}, 0) > MAX_NODES:
        raise InputError(f"{origin}: with its aliases written out it has over {MAX_NODES:,} values, or no end.")
    return _convert(root, (), lines, origin), lines


def _size(node: yaml.Node, sizes: dict[int, int], depth: int) -> int:
    """How many values the node has, with its aliases written out. `sizes` remembers those seen before."""
    if isinstance(node, yaml.ScalarNode):
        return 1
    if id(node) not in sizes:
        sizes[id(node)] = MAX_NODES + 1  # what a node that holds itself finds
        children = node.value if isinstance(node, yaml.SequenceNode) else [value for _, value in node.value]
        if depth < _MAX_DEPTH:
            sizes[id(node)] = 1 + sum(_size(child, sizes, depth + 1) for child in children)
    return sizes[id(node)]


def _convert(node: yaml.Node, key: Key, lines: dict[Key, int], origin: str) -> Any:
    if len(key) > _MAX_DEPTH:
        raise InputError(f"{origin}: values are nested over {_MAX_DEPTH} deep.")
    lines.setdefault(key, node.start_mark.line + 1)
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag.endswith(":null") else node.value if node.style else Unquoted(node.value)
    if isinstance(node, yaml.SequenceNode):
        return [_convert(child, (*key, index), lines, origin) for index, child in enumerate(node.value)]
    return _convert_mapping(node, key, lines, origin)


def _convert_mapping(node: yaml.Node, key: Key, lines: dict[Key, int], origin: str) -> dict[str, Any]:
    merged: dict[str, Any] = {}  # from <<, which the mapping's own keys override
    own: dict[str, Any] = {}
    for name, child in node.value:
        where = f"{origin}, line {name.start_mark.line + 1}"
        if not isinstance(name, yaml.ScalarNode):
            raise InputError(f"{where}: a key must be a word.")
        if name.value in own:
            raise InputError(f"{where}: the key {name.value!r} is given twice.")
        if name.tag.endswith(":merge"):
            for base in child.value if isinstance(child, yaml.SequenceNode) else [child]:
                if not isinstance(base, yaml.MappingNode):
                    raise InputError(f"{where}: << must be followed by a mapping.")
                merged = _convert(base, key, lines, origin) | merged
        else:
            lines[*key, name.value] = name.start_mark.line + 1
            own[name.value] = _convert(child, (*key, name.value), lines, origin)
    return merged | own


def apply_setting(data: dict[str, Any], setting: str) -> Key:
    """Carry out KEY=VALUE. The key is a path such as stop.seconds or facilities.0.p; the value is YAML."""
    path, equals, text = setting.partition("=")
    if not equals or not path.strip():
        raise InputError(f"--set {setting}: write it as KEY=VALUE, such as stop.seconds=10.")
    value, _ = parse_yaml(text, f"--set {path}")
    steps = path.strip().replace("[", ".").replace("]", "").split(".")
    holder: Any = data
    key: Key = ()
    for depth, word in enumerate(steps):
        step: Any = word
        if isinstance(holder, list):
            if not word.isdecimal() or len(word) > 9 or int(word) >= len(holder):
                raise InputError(
                    f"--set {path}: {steps[depth - 1]} is a list; name an entry from 0 to {len(holder) - 1}."
                )
            step = int(word)
        key = (*key, step)
        old = holder[step] if isinstance(holder, list) else holder.get(step)
        if depth == len(steps) - 1:
            holder[step] = value
        elif not isinstance(old, dict | list):  # a bare name or path stands for a mapping
            short = _SHORT_FORMS.get(steps[0])
            holder[step] = {short: old} if short and old and depth < 2 else {}
        holder = holder[step]
    return key


class _PlainDumper(yaml.SafeDumper):
    """To `parse_yaml` every value but null is text, so numbers need no quotes."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":null", ":merge"))]
        for first, resolvers in yaml.SafeDumper.yaml_implicit_resolvers.items()
    }


_PlainDumper.add_representer(Unquoted, yaml.SafeDumper.represent_str)


def as_yaml(data: Any) -> str:
    """What `parse_yaml` reads back."""
    return yaml.dump(data, Dumper=_PlainDumper, sort_keys=False, allow_unicode=True, default_flow_style=None)
