"""The board's sentences, for a reader who has never heard of a leader or a follower."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rpray.reports.board.briefing import Briefing
from rpray.reports.board.tables import figure, trip_unit
from rpray.results.text import amount, count_of, printable, qualifier, some_of

Row = Mapping[str, Any]

_MAX_NAMED = 6  # stores in a sentence
_TRIPS = {
    "great-circle": "straight lines",
    "euclidean": "straight lines",
    "GEO": "straight lines",
    "driving": "free-flowing drive times",
    "walking": "walking times",
    "given": "those of the table that was given",
}
_RULES = {
    "nearest": "Everybody shops at the nearest store.",
    "partial": "People split their shopping between the chains, by the pull of each chain's strongest store.",
    "huff": "People spread their shopping over all stores, by the pull of each (Huff's model).",
}


def _listed(names: Sequence[str], noun: str = "site") -> str:
    if len(names) > _MAX_NAMED:
        names = [*names[: _MAX_NAMED - 1], f"{len(names) - _MAX_NAMED + 1} other {noun}s"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def decision(briefing: Briefing) -> list[str]:
    """Three sentences: what to open or close, what it costs, and what it keeps beside building nothing."""
    return [printable(own) for own in (_what_to_do(briefing), _what_it_costs(briefing.row), _what_it_keeps(briefing))]


def _what_to_do(briefing: Briefing) -> str:
    row = briefing.row
    opened = [store["site"] for store in briefing.new_stores if not store.get("change")]
    towns = [briefing.geography.town_near(briefing.site_numbers[site]) for site in opened]
    parts = []
    if opened and len(opened) > _MAX_NAMED // 2 and all(towns):
        distinct = list(dict.fromkeys(filter(None, towns)))
        parts.append(f"opens {count_of(len(opened), 'store')}, in or near {_listed(distinct, 'town')}")
    elif opened:
        parts.append(f"opens {count_of(len(opened), 'store')}, at {_listed(opened)}")
    parts += [
        f"{verb} {_listed(row[column])}"
        for verb, column in (("converts", "leader_converted"), ("closes", "leader_closed"))
        if row[column]
    ]
    return f"{briefing.ours.first} {', and '.join(parts) or 'opens and closes nothing'}."


def _what_it_costs(row: Row) -> str:
    cost, budget = row["leader_cost"], row["budget"]
    if cost is None and row["margin"] is None:
        return "No costs were given, so the plan is judged by demand alone."
    if cost is None:
        sentence = "No costs were given"
    elif cost < 0:
        sentence = f"That brings in {amount(-cost)}"
    else:
        sentence = f"That costs {amount(cost)}" + " net of the closings" * bool(row["leader_closed"])
        if budget is not None:
            sentence += f", {'over' if cost > budget else 'of'} a budget of {amount(budget)}"
    if row["leader_profit"] is not None:
        years = row["years"] or 1
        period = "a year" if years == 1 else f"in {amount(years)} years"
        sentence += f"; the whole chain's profit is {qualifier(row)}{figure(row['leader_profit'])} {period}"
    if row["payback_years"]:
        sentence += f", and the plan pays back in {figure(row['payback_years'])} years"
    return f"{sentence}."


def _what_it_keeps(briefing: Briefing) -> str:
    row, count = briefing.row, len(briefing.row["follower_sites"])
    answer = (
        f"Once {briefing.rival} has answered with {count_of(count, 'store')}"
        if count
        else f"With no new store of {briefing.rival}'s"
    )
    share = f", or {row['leader_value'] / row['total_weight']:.0%} of the market" if row["total_weight"] else ""
    kept = f"{'' if row['certified'] else 'about '}{figure(row['leader_value'])}"
    return f"{answer}, {briefing.ours} keeps a demand of {kept}{share}{_beside_building_nothing(row)}."


def _beside_building_nothing(row: Row) -> str:
    gain = row["leader_value"] - row["leader_doing_nothing"]
    if not gain:
        return ": the same as if it built nothing"
    if not row["leader_doing_nothing"]:
        return "; if it built nothing, it would keep none"
    about = "" if row["certified"] and row["doing_nothing_certified"] else "about "
    return f": {about}{figure(abs(gain))} {'more' if gain > 0 else 'less'} than if it built nothing"


def key_figures(row: Row) -> dict[str, float]:
    figures = {"Today": row["leader_today"], "Building nothing": row["leader_doing_nothing"]}
    return figures | {"With the plan": row["leader_value"]}


def basis(briefing: Briefing) -> dict[str, list[str]]:
    return {
        "What is proved": _proved(briefing),
        "What was assumed": _assumed(briefing),
        "How the files were read": _files_read(briefing),
    }


def _proved(briefing: Briefing) -> list[str]:
    row, ours, rival = briefing.row, briefing.ours, briefing.rival
    if row["r"] == 0:
        lines = [f"{rival.first} is taken to stand still, so there is no answer to prove."]
    elif not row["certified"]:
        lines = [
            f"Not proved: that this is {rival}'s best answer. It is proved that {ours} keeps at least "
            f"{amount(int(row['leader_guarantee']))}."
        ]
    elif row["rival"] == "own-gain":
        lines = [f"Proved: no other answer gives {rival} more. One that was meant to hurt {ours} might leave it less."]
    else:
        lines = [f"Proved: no answer of {rival}'s, within its limits, leaves {ours} less."]
    verb = "keeps" if row["margin"] is None else "earns"
    bound = row["upper_bound"] if row["margin"] is None else row["profit_bound"]
    if row["optimal"]:
        lines.append(f"Proved: no other plan within the limits {verb} more.")
    elif briefing.regrets:
        lines.append("The plan was chosen for all scenarios together, and need not be the best in this one.")
    elif row["solver"] == "evaluate":
        lines.append("The plan was given, and was not compared with all others.")
    else:
        limit = "" if bound is None else f" It is proved that none {verb} more than {amount(math.ceil(bound))}."
        lines.append(f"Not proved: that this is the best plan. It is the best that a search found.{limit}")
    if row["broken_constraints"]:
        lines.append(f"The plan breaks these limits: {'; '.join(row['broken_constraints'])}.")
    return [*map(printable, lines), "Proofs hold within the model below, and are no better than its assumptions."]


def _assumed(briefing: Briefing) -> list[str]:
    row, unit, market = briefing.row, trip_unit(briefing), briefing.source.market
    lines = [_RULES[row["choice"]]]
    if briefing.regrets:
        lines.insert(
            0, f"All figures but the scenarios' own are for the scenario “{next(iter(briefing.regrets.bests))}”."
        )
    if market.is_proportional:
        falls = (
            f"(distance + {amount(market.distance_offset)}) to the power {market.decay.rate:.3g}"
            if market.decay.form == "power"
            else f"distance, by {1 - math.exp(-market.decay.rate):.0%} for each unit"
        )
        grows = f" and grows with size to the power {market.attractiveness_power:.2g}" * row["has_attractiveness"]
        factors = " It also has the calibrated factors, such as the brand's." * (
            briefing.source.multipliers is not None
        )
        lines.append(f"A store's pull falls with {falls}{',' * bool(grows)}{grows}.{factors}")
    limit = "" if row["max_distance"] is None else f" Nobody travels over {amount(row['max_distance'])}{unit}."
    lines.append(f"Distances are {_TRIPS.get(row['metric'], 'along the roads')}{f', in{unit}' * bool(unit)}.{limit}")
    if row["r"] != 0:
        aim = "gains it most" if row["rival"] == "own-gain" else f"leaves {briefing.ours} least"
        lines.append(f"{briefing.rival.first} sees the plan, and then builds where that {aim}.")
    if row["other_open"]:
        lines.append(f"Other chains' {count_of(len(row['other_open']), 'store')} compete, and none is added.")
    if row["outside_pull"] and row["total_weight"]:
        lines.append(f"Some demand goes to no store of this market: {row['outside_weight'] / row['total_weight']:.0%}.")
    if row["margin"] is not None:
        lines.append(f"A unit of demand earns {np.format_float_positional(row['margin'], trim='-')} a year.")
    if limits := _limits(row):
        lines.append(f"The plan's limits: {'; '.join(limits)}.")
    return [
        *map(printable, lines),
        f"The market's whole demand is {figure(row['total_weight'])}, in the unit of the weights.",
    ]


def _limits(row: Row) -> list[str]:
    words = {
        "min_spacing": "new stores at least {} from our others",
        "per_region": "new stores by region {}",
        "require": "it must open {}",
        "forbid": "it may not open {}",
    }
    return [
        text.format(some_of(row[name], _MAX_NAMED) if isinstance(row[name], list) else amount(row[name]))
        for name, text in words.items()
        if row[name] is not None
    ]


def _files_read(briefing: Briefing) -> list[str]:
    """The notes of the reading, without folders, and with the chains' names."""
    names, lines = {"leader": briefing.ours, "follower": briefing.rival}, []
    folders = {f"{path.parent}/" for path in briefing.source.input_files if path.parent != path.parent.parent}
    for note in briefing.source.notes:
        for folder in sorted(folders, key=len, reverse=True):
            note = note.replace(folder, "")
        note = re.sub(
            r"\bthe (leader|follower)(?='s)|\b(leader|follower)(?=: )",
            lambda found: str(names[found[1] or found[2]]),
            note,
        )
        lines.append(printable(note))
    return lines or ["The market was given from Python, as arrays."]
