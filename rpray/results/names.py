"""What reports call the two sides."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rpray.results.text import printable

_LONGEST = 40  # characters of a name


class Name(NamedTuple):
    """As text, it is the form for the middle of a sentence."""

    inside: str
    first: str  # at the start of a sentence
    bare: str  # in a label

    @classmethod
    def of(cls, chain: str | None, role: str, article: str = "the") -> "Name":
        if not chain:
            return cls(f"{article} {role}", f"{article.capitalize()} {role}", role)
        name = printable(chain if len(chain) <= _LONGEST else f"{chain[: _LONGEST - 1]}…")
        return cls(name, name, name)

    def __str__(self) -> str:
        return self.inside


def leader_of(row: Mapping[str, Any]) -> Name:
    return Name.of(row["leader_name"], "leader")


def follower_of(row: Mapping[str, Any]) -> Name:
    return Name.of(row["follower_name"], "follower")
