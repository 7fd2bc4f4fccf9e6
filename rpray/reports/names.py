"""Names that tell apart, in a report, instances and algorithms that the user has called alike."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any


def natural_order(name: str) -> list[Any]:
    """Sorts 211 before 1011."""
    return [(len(part), part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", name))]


def instance_names(named: Iterable[tuple[str, str, str]]) -> dict[str, str]:
    """From (hash, name, market in words). Namesakes are told apart by their markets, or else by their hashes."""
    entries = {content: (name, market) for content, name, market in named}
    uses = Counter(name for name, _ in entries.values())
    uses_with_market = Counter(entries.values())
    names = {}
    for content, (name, market) in entries.items():
        if uses_with_market[name, market] > 1:
            names[content] = f"{name} #{content[:6]}"
        else:
            names[content] = f"{name} [{market}]" if market and uses[name] > 1 else name
    return names


def algorithm_names(labelled: Iterable[tuple[tuple[str, str, str], str]]) -> dict[tuple[str, str, str], str]:
    """A label that stands for several settings is followed by what tells them apart."""
    labels = dict(labelled)
    details = {key: {"solver": key[0], **json.loads(key[1]), **json.loads(key[2])} for key in labels}
    namesakes = defaultdict(list)
    for key, label in labels.items():
        namesakes[label].append(details[key])
    names = {}
    for key, label in labels.items():
        differing = [
            f"{name}={value:.12g}" if isinstance(value, float) else f"{name}={value}"
            for name, value in details[key].items()
            if any(other.get(name) != value for other in namesakes[label])
        ]
        names[key] = f"{label} [{', '.join(differing)}]" if differing else label
    return names
