"""A column of brands says whose each store is: the leader's, the follower's, or else another chain's."""

import re
from collections import Counter
from difflib import SequenceMatcher
from unicodedata import normalize

from rpray.problem.errors import InputError, suggest
from rpray.problem.ids import without_case
from rpray.readers.cells.table import Table
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Remarks, Stores

_MAX_LISTED = 6  # brands of one owner, in a note
_MIN_LETTERS = 3  # of a name whose being part of another means anything
_ALIKE = 0.8  # the share of their letters that two spellings of one name have in common


def named_brands(options: InputOptions) -> dict[str, list[str]]:
    return {"leader": options.leader_brand, "follower": options.follower_brand}


def with_brand_column(options: InputOptions, has_table_of_brands: bool) -> InputOptions:
    """Checks that brands and their column come together. One that is headed brand need not be named."""
    has_column = any(key.rpartition(".")[2] == "brand" for key in options.columns)
    if not options.leader_brand and not options.follower_brand:
        if has_column or has_table_of_brands:
            raise InputError(
                "say which brands are whose, with --leader-brand NAME and --follower-brand NAME. A table of only other "
                "chains' stores goes with --other-stores."
            )
        return options
    for brand in options.leader_brand:
        _owner_of(brand.removesuffix("*"), options)  # which refuses a brand of both sides
    return options if has_column else options.model_copy(update={"columns": {**options.columns, "brand": "brand"}})


def letters_of(brand: str) -> str:
    """Without case, spaces and punctuation, in which one chain's lists differ."""
    return re.sub(r"[\W_]", "", without_case(normalize("NFKC", brand))) or without_case(brand)


def is_named(brand: str, named: str) -> bool:
    if named.endswith("*"):
        return bool(brand) and letters_of(brand).startswith(letters_of(named[:-1]))
    return letters_of(brand) == letters_of(named)


def _owner_of(brand: str, options: InputOptions) -> str:
    owners = [owner for owner, own in named_brands(options).items() if any(is_named(brand, named) for named in own)]
    if len(owners) > 1:
        raise InputError(f"the brand {brand!r} is named for both sides; give it to one of them.")
    return owners[0] if owners else "other"


def sides_by_brand(table: Table, brands: list[str], stated: list[str] | None, options: InputOptions) -> list[str]:
    """A site without a brand is a plot, unless a column of sides states otherwise."""
    owners = {brand: _owner_of(brand, options) for brand in set(brands)}
    sides = []
    for row, (brand, side) in enumerate(zip(brands, stated or ["both"] * len(brands), strict=True)):
        owner = owners[brand]
        if brand and side not in ("both", f"{owner}-open"):
            raise table.error(row, f"the brand {brand!r} makes this site {owner}-open, but its side is {side}.")
        sides.append(f"{owner}-open" if brand else side)
    return sides


def check_brands(found: list[Stores], options: InputOptions, remarks: Remarks) -> None:
    """A misspelt brand would turn a side's stores into other stores, so this says what became of each."""
    counts: dict[str, Counter[str]] = {"leader": Counter(), "follower": Counter(), "other": Counter()}
    for stores in found:
        for brand, side in zip(stores.brands or (), stores.sides or (), strict=False):
            if brand:
                counts[side.removesuffix("-open")][brand] += 1
    for owner, named in named_brands(options).items():
        for brand in named:
            if not any(is_named(other, brand) for other in counts[owner]):
                advice = _way_to_name(owner, brand, counts["other"])
                raise InputError(f"--{owner}-brand: no store has the brand {brand!r}. {advice}")
            _doubt_like_brands(owner, brand, counts["other"], remarks)
    if said := [f"{owner}: {_listed(own)}" for owner, own in counts.items() if own]:
        remarks.notes.append(f"stores by brand: {'; '.join(said)}.")


def _way_to_name(owner: str, brand: str, others: Counter[str]) -> str:
    if sum(is_named(other, f"{brand}*") for other in others) > 1:  # as where each name has its store's number
        return f"For all that begin with it, give --{owner}-brand '{brand}*'"
    return suggest(brand, others) if others else "Is it the right column of brands?"


def _doubt_like_brands(owner: str, brand: str, others: Counter[str], remarks: Remarks) -> None:
    def is_like(other: str) -> bool:
        short, long = sorted((letters_of(brand), letters_of(other)), key=len)
        return len(short) >= _MIN_LETTERS and (short in long or SequenceMatcher(None, short, long).ratio() >= _ALIKE)

    if alike := Counter({other: count for other, count in others.items() if is_like(other)}):
        remarks.doubt(
            "similar-brands",
            f"some brands resemble {brand!r}: {_listed(alike)}. If they are the {owner}'s, give --{owner}-brand for "
            "each. A name that ends in * stands for all that begin with it.",
        )


def _listed(counts: Counter[str]) -> str:
    listed = ", ".join(f"{brand} ({count:,})" for brand, count in counts.most_common(_MAX_LISTED))
    return listed + (f" and {len(counts) - _MAX_LISTED:,} more" if len(counts) > _MAX_LISTED else "")
