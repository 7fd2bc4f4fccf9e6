"""The columns that bear on a store's attraction beyond its size, once all tables of sites have been added up."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from rpray.problem.allocation import OWNERS
from rpray.problem.errors import InputError
from rpray.problem.ids import IdIndex
from rpray.problem.markets.stores import Chains
from rpray.readers.layouts.brands import is_named, letters_of, named_brands
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed


class Brands(NamedTuple):
    of_sites: list[str]  # "" for a plot that has none of its own
    of_owners: dict[str, str]  # what each one's new stores get, and its open ones whose tables give none


def sides_of(parsed: Parsed, options: InputOptions) -> list[str]:
    """With the sites that options name as open."""
    sides, index = list(parsed.stores.sides or ["both"] * len(parsed.sites)), IdIndex(parsed.sites)
    for owner, ids in (("leader", options.leader_open), ("follower", options.follower_open)):
        for site in map(index.find, ids):
            if site is not None:
                sides[site] = f"{owner}-open"
    return sides


def unbranded(owner: str) -> str:
    return f"without a brand ({owner})"


def in_one_spelling(cells: Sequence[str]) -> list[str]:
    """Values that differ only in case, spaces or punctuation are one, and are spelt as the commonest is."""
    spellings: dict[str, str] = {}
    for cell, _ in Counter(cells).most_common():
        spellings.setdefault(value_key(cell), cell)
    keys = {cell: value_key(cell) for cell in set(cells)}
    return [spellings[keys[cell]] for cell in cells]


def value_key(cell: str) -> str:
    return letters_of(cell) + "+" * cell.count("+") + "-" * cell.endswith("-")  # as in the grades A+ and A-


def brands_of(parsed: Parsed, options: InputOptions, heading: str) -> Brands:
    """A side's brand is the first that was named for it, or else the commonest among its stores."""
    cells = [str(cell) for cell in (parsed.stores.factors or {}).get(heading) or [""] * len(parsed.sites)]
    stems = [named for own in named_brands(options).values() for named in own if named.endswith("*")]
    whole = {cell: next((stem[:-1].strip() for stem in stems if is_named(cell, stem)), cell) for cell in set(cells)}
    brands, sides = in_one_spelling([whole[cell] for cell in cells]), sides_of(parsed, options)
    of_owners = {}
    for owner in OWNERS:
        own = Counter(brand for brand, side in zip(brands, sides, strict=True) if brand and side == f"{owner}-open")
        named = named_brands(options).get(owner, [])[:1]
        usual = [brand for brand, _ in own.most_common() if owner != "other" and all(is_named(brand, n) for n in named)]
        of_owners[owner] = next(iter(usual + named), unbranded(owner)).removesuffix("*")
    filled = [
        brand or (of_owners[side.removesuffix("-open")] if side.endswith("-open") else "")
        for brand, side in zip(brands, sides, strict=True)
    ]
    return Brands(filled, of_owners)


def chains_of(brands: Brands, num_twins: int) -> Chains:
    """As reports name them."""
    blanks = dict.fromkeys(map(unbranded, OWNERS), "")
    leader, follower = (blanks.get(brand, brand) or None for brand in map(brands.of_owners.__getitem__, OWNERS[:2]))
    of_sites = [blanks.get(brand, brand) for brand in brands.of_sites] + [""] * num_twins
    return Chains(leader, follower, of_sites if any(of_sites) else None)


def factor_cells(parsed: Parsed, heading: str, sites: Sequence[int]) -> list[str] | list[float]:
    """Of these sites: all numbers, or all text."""
    column = (parsed.stores.factors or {}).get(heading)
    if column is None:
        raise InputError(f"no table of stores or plots has a column {heading!r}, which is a factor of the model.")
    cells = [column[site] for site in sites]
    if "" in cells:
        raise InputError(
            f"the factor {heading!r} is blank or absent for {cells.count(''):,} of the sites, such as "
            f"{parsed.sites[sites[cells.index('')]]!r}. Fill it in for every store and plot."
        )
    texts = [cell for cell in cells if isinstance(cell, str)]
    if len(texts) == len(cells):
        return in_one_spelling(texts)
    if set(texts) - {"1"}:  # a table in which all have 1 reads as text
        raise InputError(
            f"the factor {heading!r} has numbers in one table, and {min(set(texts) - {'1'})!r} in another."
        )
    return [float(cell) for cell in cells]
