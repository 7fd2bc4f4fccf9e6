"""One run's answer in plain words."""

from collections.abc import Mapping
from html import escape
from typing import Any

from rpray.results.text import amount, count_of, printable

Row = Mapping[str, Any]

_VERBS = {"leader": "keeps", "follower": "takes"}
_STOPS = {
    "seconds": "The time limit ended the search.",
    "numerics": "HiGHS gave no usable answer; `--algorithm exact` does not need it.",
    "size": "The instance is too large for this method to prove.",
}


def share(value: float, row: Row) -> str:
    return f"{amount(value)} ({value / row['total_weight']:.1%})" if row["total_weight"] else amount(value)


def describe(row: Row, served: Mapping[str, float]) -> str:
    """`served` is the weight of each open site's clients."""
    id_width = max(len(printable(site)) for site in served)
    weight_width = max(len(amount(weight)) for weight in served.values())
    lines = [_title(row), ""]
    for side in _VERBS:
        lines.append(f"{_side_title(row, side)}:")
        for site in _busiest_first(row, side, served):
            mark = "  (already open)" if site in row[f"{side}_open"] else ""
            lines.append(f"  {printable(site):<{id_width}}  {amount(served[site]):>{weight_width}}{mark}")
        lines.append("")
    return "\n".join(lines + _unreached(row) + _proved(row))


def describe_as_html(row: Row, served: Mapping[str, float]) -> str:
    """The same for a notebook, with the two sides next to each other."""
    tables = []
    for side in _VERBS:
        lines = [f'<tr><th colspan="2" style="text-align:left">{escape(_side_title(row, side))}</th></tr>']
        for site in _busiest_first(row, side, served):
            name = escape(printable(site)) + (" <i>(already open)</i>" if site in row[f"{side}_open"] else "")
            cells = f'<td style="text-align:left">{name}</td><td style="text-align:right">{amount(served[site])}</td>'
            lines.append(f"<tr>{cells}</tr>")
        tables.append(f'<table style="margin:0">{"".join(lines)}</table>')
    sides = f'<div style="display:flex;flex-wrap:wrap;gap:2em;align-items:flex-start">{"".join(tables)}</div>'
    notes = "<br>".join(map(escape, _unreached(row) + _proved(row)))
    # The classes keep a notebook from taking text between dollar signs for a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(_title(row))}</b></p>{sides}<p>{notes}</p></div>'


def _title(row: Row) -> str:
    return f"{printable(row['instance'])}: p = {row['p']}, r = {row['r']}, total weight {amount(row['total_weight'])}"


def _side_title(row: Row, side: str) -> str:
    return f"The {side} {_VERBS[side]} {share(row[f'{side}_value'], row)}"


def _busiest_first(row: Row, side: str, served: Mapping[str, float]) -> list[str]:
    return sorted(row[f"{side}_sites"] + row[f"{side}_open"], key=lambda site: -served[site])


def _unreached(row: Row) -> list[str]:
    if not row["unreached_weight"]:
        return []
    return [
        f"No open site reaches clients of weight {share(row['unreached_weight'], row)}, so they are nobody's. "
        "The reply is the one that leaves the leader least; another might take more."
    ]


def _proved(row: Row) -> list[str]:
    if row["certified"]:
        lines = ["Proved: this is the follower's best reply, so no reply leaves the leader less."]
    else:
        lines = [
            f"Proved: no reply leaves the leader less than {share(row['leader_guarantee'], row)}.",
            "Not proved: that this reply is the follower's best. A longer --time-limit narrows the gap.",
        ]
    if row["solver"] == "evaluate":
        return lines
    if row["optimal"]:
        lines.append("Proved: the placement is optimal; no other keeps more.")
    elif row["upper_bound"] is not None:
        lines.append(f"Proved: no placement keeps more than {share(row['upper_bound'], row)}.")
        lines.append(f"Not proved: that this placement is the best. {_STOPS.get(row['stop_reason'], '')}".strip())
    else:
        lines.append("Not proved: that no other placement keeps more. `--algorithm exact` tries to prove it.")
    if row["believed_value"] > row["leader_value"]:
        lines.append(
            f"The search had believed that it keeps {amount(row['believed_value'])}; the follower can do better."
        )
    lines.append(
        f"{row['algorithm']}, seed {row['seed']}: {count_of(row['iterations'], 'iteration')} in {row['seconds']:.2f} s."
    )
    return lines


def foresight(row: Row, median: Row, gain: float) -> str:
    """Compares the answer with a p-median placement that met the same follower."""
    kept = median["leader_value"]
    lines = (
        f"A leader who ignored the follower (a p-median placement: {printable(', '.join(median['leader_sites']))}) "
        f"would keep {'' if median['certified'] else 'at most '}{share(kept, row)}."
    )
    if gain <= 0:
        return f"{lines}\nThis search shows no gain from foresight."
    bound = "" if row["certified"] and median["certified"] else "at least "
    return f"{lines}\nForesight is worth {bound}{amount(round(gain, 9))}."
