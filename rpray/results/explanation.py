"""One run's answer in plain words."""

from collections.abc import Mapping
from html import escape
from typing import Any, NamedTuple

from rpray.options import MARKET_OPTIONS
from rpray.problem.units import SHARE_TOLERANCE
from rpray.results.text import amount, amount_within, count_of, printable

Row = Mapping[str, Any]
Captured = Mapping[str, Mapping[str, float]]  # by side, then by site

_VERBS = {"leader": "keeps", "follower": "takes"}
_STOPS = {
    "seconds": "The time limit ended the search.",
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
    return settings + switches


def _market_lines(row: Row, unit: str) -> list[str]:
    words = market_in_words(row)
    if not words:
        return []
    has_distances = row["decay"] is not None or row["max_distance"] is not None
    return [f"Market: {', '.join(words)}." + (f" Distances are in {unit}." if has_distances else "")]


def describe(row: Row, captured: Captured, unit: str) -> str:
    stores = [(site, weight) for side in captured.values() for site, weight in side.items()]
    id_width = max((len(printable(site)) for site, _ in stores), default=0)
    weight_width = max((len(value_text(weight, row)) for _, weight in stores), default=0)
    lines = [_title(row), *_market_lines(row, unit), ""]
    for side in _VERBS:
        lines.append(_side_title(row, side) + (":" if captured[side] else ", with no site."))
        for site, weight in _busiest_first(captured[side]):
            mark = "  (already open)" if site in row[f"{side}_open"] else ""
            lines.append(f"  {printable(site):<{id_width}}  {value_text(weight, row):>{weight_width}}{mark}")
        lines.append("")
    return "\n".join(lines + _unreached(row) + _proved(row))


def describe_as_html(row: Row, captured: Captured, unit: str) -> str:
    """The same for a notebook, with the two sides next to each other."""
    tables = []
    for side in _VERBS:
        lines = [f'<tr><th colspan="2" style="text-align:left">{escape(_side_title(row, side))}</th></tr>']
        for site, weight in _busiest_first(captured[side]):
            name = escape(printable(site)) + (" <i>(already open)</i>" if site in row[f"{side}_open"] else "")
            taken = value_text(weight, row)
            cells = f'<td style="text-align:left">{name}</td><td style="text-align:right">{taken}</td>'
            lines.append(f"<tr>{cells}</tr>")
        tables.append(f'<table style="margin:0">{"".join(lines)}</table>')
    sides = f'<div style="display:flex;flex-wrap:wrap;gap:2em;align-items:flex-start">{"".join(tables)}</div>'
    notes = "<br>".join(map(escape, _market_lines(row, unit) + _unreached(row) + _proved(row)))
    # The classes keep a notebook from taking text between dollar signs for a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(_title(row))}</b></p>{sides}<p>{notes}</p></div>'


def _title(row: Row) -> str:
    return f"{printable(row['instance'])}: p = {row['p']}, r = {row['r']}, total weight {amount(row['total_weight'])}"


def _side_title(row: Row, side: str) -> str:
    return f"The {side} {_VERBS[side]} {share(row[f'{side}_value'], row)}"


def _busiest_first(captured: Mapping[str, float]) -> list[tuple[str, float]]:
    return sorted(captured.items(), key=lambda store: -store[1])


def _unreached(row: Row) -> list[str]:
    if not row["unreached_weight"]:
        return []
    lines = [f"No open site reaches clients of weight {share(row['unreached_weight'], row)}, so they are nobody's."]
    if row["r"] and row["certified"]:
        lines.append("The reply leaves the leader least, so its value is a guarantee; another reply might take more.")
    elif row["r"]:
        lines.append("Of the replies found, this one leaves the leader least; another might take more.")
    return lines


def _proved(row: Row) -> list[str]:
    if not row["r"]:
        lines = ["The follower stands still, so there is no reply to prove."]
    elif row["certified"]:
        lines = ["Proved: this is the follower's best reply, so no reply leaves the leader less."]
    else:
        lines = [
            f"Proved: no reply leaves the leader less than {share(row['leader_guarantee'], row)}.",
            "Not proved: that this reply is the follower's best. A longer --time-limit narrows the gap.",
        ]
    if row["solver"] == "evaluate":
        return lines + _tolerance(row)
    if row["optimal"]:
        lines.append("Proved: the placement is optimal; no other keeps more.")
    elif row["upper_bound"] is not None:
        lines.append(f"Proved: no placement keeps more than {share(row['upper_bound'], row)}.")
        lines.append(f"Not proved: that this placement is the best. {_STOPS.get(row['stop_reason'], '')}".strip())
    else:
        lines += ["Not proved: that no other placement keeps more.", _way_to_a_proof(row)]
    lines += _tolerance(row)
    believed = value_text(row["believed_value"], row)
    if row["believed_value"] > row["leader_value"] and believed != value_text(row["leader_value"], row):
        lines.append(f"The search had believed that it keeps {believed}; the follower can do better.")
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


def is_proof_within_reach(row: Mapping[str, Any]) -> bool:
    own = _Size(row["num_sites"], row["p"], row["r"])
    fits_a_shape = any(
        own.sites <= most.sites and own.p <= most.p and own.r <= most.r for most in _WITHIN_REACH[row["choice"]]
    )
    return fits_a_shape and row["num_clients"] <= _MAX_CLIENTS
