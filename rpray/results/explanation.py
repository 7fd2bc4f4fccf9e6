"""One run's answer in plain words."""

import math
from collections.abc import Mapping
from html import escape
from typing import Any, NamedTuple

from rpray.options import MARKET_OPTIONS
from rpray.problem.units import SHARE_TOLERANCE
from rpray.results.names import follower_of, leader_of
from rpray.results.plans import changes_in_words, counts_in_words, options_in_words, profit_in_words, profit_text
from rpray.results.stores import Cannibalisation, StoreRows, loss_of, new_stores
from rpray.results.text import aligned, amount, amount_within, count_of, printable, qualifier, some_of

Row = Mapping[str, Any]

# So that a summary fits one screen.
_WIDTH = 110
_MAX_SITE_LINES = 10
_MAX_REPLY_LINES = 4
_MAX_LOSERS = 3
_SHORT_LIST = 50  # characters of a plan's sites. A longer one is given by how it differs from the best
_MAX_NAMED_SITES = 6  # of an alternative
_MAX_NOTEBOOK_ROWS = 30

_STOPS = {
    "seconds": "The time limit ended the search.",
    "interrupted": "The search was interrupted.",
    "numerics": "HiGHS gave no usable answer; `--algorithm exact` does not need it.",
    "size": "The instance is too large for this method to prove.",
}


def value_text(value: float, row: Row) -> str:
    return amount_within(value, 0 if row["choice"] == "nearest" else SHARE_TOLERANCE * row["total_weight"])


def share(value: float, row: Row) -> str:
    text = value_text(value, row)
    return f"{text} ({value / row['total_weight']:.1%})" if row["total_weight"] else text


def market_in_words(row: Row) -> list[str]:
    """Each setting of the market that is not the classic one."""
    settings, switches = [], [word for word in ("attractiveness", "sides") if row[f"has_{word}"]]
    for name, (_, option) in MARKET_OPTIONS.items():
        value, word = row[name], option.word or name.replace("_", " ")
        if value == option.default:
            continue
        if isinstance(value, bool):
            switches.append(word)
        else:
            settings.append(
                value if name == "choice" else f"{word} {value if isinstance(value, str) else amount(value)}"
            )
    if row["attractiveness_power"] != 1 and "attractiveness" in switches:  # which goes without saying then
        switches.remove("attractiveness")
    return settings + switches


def _market_lines(row: Row, unit: str) -> list[str]:
    words, of_plan = market_in_words(row), options_in_words(row)
    lines = [f"Plan: {'; '.join(of_plan)}."] if of_plan else []
    if not words:
        return lines
    has_distances = row["decay"] is not None or row["max_distance"] is not None
    return [f"Market: {', '.join(words)}." + (f" Distances are in {unit}." if has_distances else ""), *lines]


def describe(row: Row, stores: StoreRows, unit: str) -> str:
    paragraphs = [
        [_title(row), *_market_lines(row, unit)],
        [*_placement_lines(row, stores), *changes_in_words(row)],
        [f"{_leader_title(row)}:", *aligned(demand_figures(row)), *consequences(row, stores)],
        [*_reply_lines(row, stores), *_rest_of_market(row)],
        _alternative_lines(row),
        _proved(row),
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def describe_as_html(row: Row, stores: StoreRows, unit: str) -> str:
    """The same for a notebook, with the tables next to each other."""
    of_follower = [
        [printable(store["site"]), value_text(store["after_reply"], row)] for store in new_stores(stores, "follower")
    ]
    tables = [
        _html_table(_placement_table(row, stores)),
        _html_table([[_leader_title(row), ""], *demand_figures(row)]),
        _html_table([[_follower_title(row), ""], *of_follower]),
        *([_html_table(_alternatives_table(row))] if row["alternatives"] else []),
    ]
    sides = f'<div style="display:flex;flex-wrap:wrap;gap:2em;align-items:flex-start">{"".join(tables)}</div>'
    lines = (
        _market_lines(row, unit)
        + changes_in_words(row)
        + consequences(row, stores)
        + _rest_of_market(row)
        + _proved(row)
    )
    notes = "<br>".join(map(escape, lines))
    # The classes keep a notebook from taking text between dollar signs for a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(_title(row))}</b></p>{sides}<p>{notes}</p></div>'


def _html_table(rows: list[list[str]]) -> str:
    """The first row is the header."""
    if (num_more := len(rows) - 1 - _MAX_NOTEBOOK_ROWS) > 0:
        rows = [*rows[:-num_more], [f"and {num_more:,} more"]]
    lines = []
    for number, cells in enumerate(rows):
        tag, sides = "td" if number else "th", ["left"] + ["right"] * (len(cells) - 1)
        tagged = (
            f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>' for side, cell in zip(sides, cells, strict=True)
        )
        lines.append(f"<tr>{''.join(tagged)}</tr>")
    return f'<table style="margin:0">{"".join(lines)}</table>'


def _in_columns(row: Row, stores: StoreRows, max_lines: int) -> list[str]:
    """Each store with what it captures after the reply. As many stand side by side as it takes, and as fit."""
    cells = aligned([[printable(store["site"]), value_text(store["after_reply"], row)] for store in stores])
    num_columns = max(1, min(math.ceil(len(cells) / max_lines), _WIDTH // (len(cells[0]) + 2)))
    shown = cells[: num_columns * max_lines]
    height = math.ceil(len(shown) / num_columns)
    lines = ["  ".join(shown[line::height]) for line in range(height)]
    return (
        lines
        if len(shown) == len(cells)
        else [*lines, f"  and {len(cells) - len(shown):,} more, which --store-report lists"]
    )


def _placement_table(row: Row, stores: StoreRows) -> list[list[str]]:
    stages = {"before_reply": "after opening"} | ({"after_reply": "after the reply"} if row["r"] != 0 else {})
    has_costs = row["leader_cost"] is not None
    return [
        ["Where to open", *stages.values(), *["cost"] * has_costs],
        *(
            [
                printable(store["site"]) + (" (conversion)" if store["change"] else ""),
                *(value_text(store[stage], row) for stage in stages),
                *([amount(store["cost"])] if has_costs else []),
            ]
            for store in new_stores(stores, "leader")
        ),
    ]


def _placement_lines(row: Row, stores: StoreRows) -> list[str]:
    if not row["leader_sites"]:
        return [f"{leader_of(row).first} opens no new store."]
    if len(row["leader_sites"]) > _MAX_SITE_LINES:
        title = f"Where to open, and what each store captures{' after the reply' if row['r'] != 0 else ''}:"
        return [title, *_in_columns(row, new_stores(stores, "leader"), _MAX_SITE_LINES)]
    (_, *stages), *sites = _placement_table(row, stores)
    return ["Where to open, and what each store captures:", *aligned([["", *stages], *sites])]


def demand_figures(row: Row) -> list[list[str]]:
    """The leader's demand at each stage that the run has."""
    values = {"today": row["leader_today"]}
    if _changes_anything(row):
        values["after the changes" if row["leader_closed"] else "after opening"] = row["leader_before_reply"]
    if row["r"] != 0:
        values[f"after the reply, {qualifier(row)}".rstrip(", ")] = row["leader_value"]
    if _could_stand_still(row):
        bound = f", {qualifier(row, 'doing_nothing_certified')}".rstrip(", ")
        values[f"after a reply, if it {'changed' if row['leader_closed'] else 'opened'} nothing{bound}"] = row[
            "leader_doing_nothing"
        ]
    total = row["total_weight"]
    return [[name, value_text(value, row), f"{value / total:.1%}" if total else ""] for name, value in values.items()]


def _changes_anything(row: Row) -> bool:
    return bool(row["leader_sites"] or row["leader_closed"])


def _could_stand_still(row: Row) -> bool:
    """Whether the leader has anything to lose to the follower by opening nothing."""
    return _changes_anything(row) and row["r"] != 0 and bool(row["leader_open"])


def consequences(row: Row, stores: StoreRows) -> list[str]:
    """Any profit. For a leader who has stores already, what doing nothing would cost, and cannibalisation."""
    lines = profit_in_words(row)
    if _could_stand_still(row) and not lines:
        is_exact = row["certified"] and row["doing_nothing_certified"]
        cost = row["leader_value" if row["certified"] else "leader_guarantee"] - row["leader_doing_nothing"]
        if is_exact and cost < 0 and (row["leader_closed"] or row["leader_converted"] or row["rival"] == "own-gain"):
            lines.append(f"Doing nothing would keep {value_text(-cost, row)} more.")
        elif is_exact or (cost > 0 and (row["doing_nothing_certified"] or row["rival"] == "worst-case")):
            lines.append(f"Doing nothing would cost {'' if is_exact else 'at least '}{value_text(max(cost, 0), row)}.")
    if row["leader_sites"] and row["leader_open"]:
        captured, lost, losers = Cannibalisation.of(stores)
        has_lost_stores = row["leader_closed"] or row["leader_converted"]  # whose clients go to the others too
        if not losers and has_lost_stores:
            return [*lines, "Cannibalisation: before the reply, no store that stays has less than today."]
        if not losers:
            return [*lines, f"Cannibalisation: the new stores take nothing from {leader_of(row)}'s own."]
        lines.append(
            f"Cannibalisation: before the reply, stores that stay lose {value_text(lost, row)}."
            if has_lost_stores
            else f"Cannibalisation: of the {value_text(captured, row)} that the new stores capture on opening, "
            f"{value_text(lost, row)} ({lost / (captured or lost):.1%}) comes from {leader_of(row)}'s own."
        )
        most = (
            f"{printable(store['site'])} loses {value_text(loss_of(store), row)} of {value_text(store['today'], row)}"
            for store in losers[:_MAX_LOSERS]
        )
        lines.append(f"  {'; '.join(most)}.")
    return lines


def _reply_lines(row: Row, stores: StoreRows) -> list[str]:
    if not row["follower_sites"]:
        return [f"{_follower_title(row)}, with no {'new ' if row['follower_open'] else ''}site."]
    cost = "" if row["follower_cost"] is None else f", for a cost of {amount(row['follower_cost'])},"
    return [
        f"{_follower_title(row)}, and{cost} answers at:",
        *_in_columns(row, new_stores(stores, "follower"), _MAX_REPLY_LINES),
    ]


def _alternatives_table(row: Row) -> list[list[str]]:
    def cells(plan: Row) -> dict[str, str | None]:
        opened, closed = (
            printable(some_of(plan[column], _MAX_NAMED_SITES)) for column in ("leader_sites", "leader_closed")
        )
        difference = _difference(row, plan)
        is_short = len(plan["leader_sites"]) <= _MAX_NAMED_SITES and len(opened) <= max(len(difference), _SHORT_LIST)
        cost, profit, bound = plan["leader_cost"], plan["leader_profit"], qualifier({**row, **plan})
        return {
            "Next-best plans": ((opened or "nothing") if is_short else difference)
            + (f"; closes {closed}" if closed else ""),
            "keeps": bound + value_text(plan["leader_value"], row),
            "cost": None if cost is None else amount(cost),
            "profit": None if profit is None else bound + profit_text(profit, row),
        }

    rows = [{name: cell for name, cell in cells(plan).items() if cell is not None} for plan in row["alternatives"]]
    return [list(rows[0]), *(list(own.values()) for own in rows)]


def _difference(row: Row, plan: Row) -> str:
    """From the best plan's new sites."""
    best, own = row["leader_sites"], plan["leader_sites"]
    parts = {"with": [site for site in own if site not in best], "without": [site for site in best if site not in own]}
    words = [f"{word} {printable(some_of(sites, _MAX_NAMED_SITES // 2))}" for word, sites in parts.items() if sites]
    return ", ".join(words) or "the same sites"


def _alternative_lines(row: Row) -> list[str]:
    return aligned(_alternatives_table(row)) if row["alternatives"] else []


def _proof_of_alternatives(row: Row) -> list[str]:
    if row["alternatives_proved"] is None:
        return []
    if not row["alternatives"]:
        return [
            "No other plan is legal, but for other formats."
            if row["alternatives_proved"]
            else "No alternative was found."
        ]
    if row["alternatives_proved"]:
        return ["Proved: the alternatives are the next best, of plans that differ in more than formats."]
    return ["Not proved: that the alternatives are the next best."]


def _title(row: Row) -> str:
    return f"{printable(row['instance'])}: {counts_in_words(row)}, total weight {amount(row['total_weight'])}"


def _leader_title(row: Row) -> str:
    return f"{leader_of(row).first} keeps {qualifier(row)}{share(row['leader_value'], row)}"


def _follower_title(row: Row) -> str:
    return f"{follower_of(row).first} takes {share(row['follower_value'], row)}"


def _rest_of_market(row: Row) -> list[str]:
    sentences = []
    if row["other_open"]:
        sentences.append(f"Other stores take {share(row['other_weight'], row)}.")
    if row["outside_pull"]:
        sentences.append(f"The outside pull takes {share(row['outside_weight'], row)}.")
    lines = [" ".join(sentences)] if sentences else []
    if row["unreached_weight"]:
        lines.append(
            f"No open site reaches clients of weight {share(row['unreached_weight'], row)}, so they are nobody's."
        )
    return lines


def _proof_of_reply(row: Row) -> list[str]:
    """Where the two sides do not share all weight, what leaves the leader least need not gain the follower most."""
    if row["r"] == 0:
        return [f"{follower_of(row).first} stands still, so there is no reply to prove."]
    is_zero_sum = not (row["other_open"] or row["outside_pull"] or row["unreached_weight"] or row["max_distance"])
    is_zero_sum &= row["rival"] == "worst-case"  # since clients out of reach may draw that rival elsewhere
    if row["certified"] and is_zero_sum:
        return [f"Proved: this is {follower_of(row)}'s best reply, so no reply leaves {leader_of(row)} less."]
    if row["rival"] == "own-gain":
        return _proof_of_own_gain(row)
    if row["certified"]:
        return [f"Proved: no reply leaves {leader_of(row)} less, so its value is a guarantee. Another might take more."]
    return [
        f"Proved: no reply leaves {leader_of(row)} less than {share(row['leader_guarantee'], row)}.",
        f"Not proved: that this reply leaves {leader_of(row)} least. A longer --time-limit narrows the gap.",
    ]


def _proof_of_own_gain(row: Row) -> list[str]:
    if row["certified"]:
        return [
            f"Proved: no reply gives {follower_of(row)} more, and none that gives it as much leaves "
            f"{leader_of(row)} less.",
            f"That is no guarantee against a rival who is out to harm {leader_of(row)}.",
        ]
    return [
        f"Proved: {leader_of(row)} keeps at least {share(row['leader_guarantee'], row)}.",
        f"Not proved: that this is {follower_of(row)}'s own best reply. A longer --time-limit may prove it.",
    ]


def _proved(row: Row) -> list[str]:
    lines = _proof_of_reply(row)
    if row["solver"] == "evaluate":
        return lines + _tolerance(row)
    verb = "keeps" if row["margin"] is None else "earns"
    if row["optimal"]:
        lines.append(f"Proved: the placement is optimal; no other {verb} more.")
    elif row["upper_bound"] is not None or row["profit_bound"] is not None:
        bound = share(row["upper_bound"], row) if row["margin"] is None else profit_text(row["profit_bound"], row)
        lines.append(f"Proved: no placement {verb} more than {bound}.")
        lines.append(f"Not proved: that this placement is the best. {_STOPS.get(row['stop_reason'], '')}".strip())
    else:
        lines += [f"Not proved: that no other placement {verb} more.", _way_to_a_proof(row)]
    lines += _proof_of_alternatives(row) + _tolerance(row)
    believed = value_text(row["believed_value"], row)
    if row["believed_value"] > row["leader_value"] and believed != value_text(row["leader_value"], row):
        lines.append(f"The search had believed that it keeps {believed}; {follower_of(row)} can do better.")
    lines.append(
        f"{row['algorithm']}, seed {row['seed']}: {count_of(row['iterations'], 'iteration')} in {row['seconds']:.2f} s."
    )
    return lines


def _way_to_a_proof(row: Row) -> str:
    if is_proof_within_reach(row):
        return "At this size, `--algorithm exact` usually proves the best placement within seconds or a few minutes."
    return "At this size a proof may be out of reach. `--algorithm exact --time-limit 60` gives a bound in any case."


def _tolerance(row: Row) -> list[str]:
    return [] if row["choice"] == "nearest" else ["Proofs hold to within a millionth of the total weight."]


# Whether `exact` is likely to prove a run's problem within minutes. It is a rule of thumb from docs/benchmarks.md.


class _Size(NamedTuple):
    sites: int
    p: int
    r: int


_MAX_CLIENTS = 1000
# By rule, the largest problems of each shape that can be expected to be proved so soon.
_WITHIN_REACH = {
    "nearest": [_Size(30, 30, 30), _Size(100, 20, 20), _Size(200, 15, 15), _Size(300, 5, 5), _Size(700, 3, 3)],
    "partial": [_Size(100, 10, 10), _Size(1000, 50, 2), _Size(1000, 2, 50), _Size(1000, 10, 5), _Size(1000, 5, 10)],
    "huff": [_Size(100, 7, 7)],
}
_WITHIN_REACH_ON_EDGES = [_Size(100, 7, 7)]
_WITHIN_REACH_OF_ENUMERATION = [_Size(45, 4, 4), _Size(100, 2, 10)]


def is_proof_within_reach(row: Mapping[str, Any]) -> bool:
    p = len(row["leader_sites"]) if row["p"] is None else row["p"]
    own = _Size(row["num_sites"], p, len(row["follower_sites"]) if row["r"] is None else row["r"])
    shapes = _WITHIN_REACH_ON_EDGES if row.get("sites_on_edges") else _WITHIN_REACH[row["choice"]]
    if row.get("rival") == "own-gain":
        shapes = _WITHIN_REACH_OF_ENUMERATION
    fits_a_shape = any(own.sites <= most.sites and own.p <= most.p and own.r <= most.r for most in shapes)
    return fits_a_shape and row["num_clients"] <= _MAX_CLIENTS
