"""One run's answer in plain words."""

from collections.abc import Mapping
from typing import Any

from rpray.results.text import amount, count_of, printable

Row = Mapping[str, Any]

_STOPS = {
    "seconds": "The time limit ended the search.",
    "numerics": "HiGHS gave no usable answer; `--algorithm exact` does not need it.",
    "size": "The instance is too large for this method to prove.",
}


def share(value: float, row: Row) -> str:
    return f"{amount(value)} ({value / row['total_weight']:.1%})" if row["total_weight"] else amount(value)


def describe(row: Row, served: Mapping[str, float]) -> str:
    width = max(len(printable(site)) for site in served)
    digits = max(len(amount(weight)) for weight in served.values())
    lines = [
        f"{printable(row['instance'])}: p = {row['p']}, r = {row['r']}, total weight {amount(row['total_weight'])}"
    ]
    for side, verb in (("leader", "keeps"), ("follower", "takes")):
        lines += ["", f"The {side} {verb} {share(row[f'{side}_value'], row)}:"]
        for site in sorted(row[f"{side}_sites"] + row[f"{side}_open"], key=lambda site: -served[site]):
            mark = "  (already open)" if site in row[f"{side}_open"] else ""
            lines.append(f"  {printable(site):<{width}}  {amount(served[site]):>{digits}}{mark}")
    lines.append("")
    if row["unreached_weight"]:
        lines.append(
            f"No open site reaches clients of weight {share(row['unreached_weight'], row)}, so they are nobody's. "
            "The reply is the one that leaves the leader least; another might take more."
        )
    return "\n".join(lines + _proved(row))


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


def foresight(row: Row, median: Row) -> str:
    """Compares the answer with a p-median placement that met the same follower."""
    kept, gain = median["leader_value"], row["leader_guarantee"] - median["leader_value"]
    lines = (
        f"A leader who ignored the follower (a p-median placement: {printable(', '.join(median['leader_sites']))}) "
        f"would keep {'' if median['certified'] else 'at most '}{share(kept, row)}."
    )
    if gain <= 0:
        return f"{lines}\nThis search shows no gain from foresight."
    bound = "" if row["certified"] and median["certified"] else "at least "
    return f"{lines}\nForesight is worth {bound}{amount(round(gain, 9))}."
