"""The board's tables. Their cells hold the figures in full, which the page rounds and the workbook only formats."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, NamedTuple

from rpray.problem.distances import distance_unit, is_unit_known
from rpray.reports.board.briefing import CORE_SHARES, Briefing, Store
from rpray.results.regret import Regrets, worth_of
from rpray.results.stores import is_gone
from rpray.results.text import amount, count_of, printable, some_of
from rpray.results.what_if import OtherRival

Kind = Literal["text", "exact", "figure", "change", "percent", "ratio"]

_DIGITS = 3  # that the model can bear
_NUM_SPARE_PLOTS = 5
_NUM_ORIGINS = 3
_MAX_NAMED = 6  # sites in a cell
_NONE_PROVED = "These figures are not proved: they rest on the best answers that were found in the time."
_SOME_UNPROVED = "A row that is not proved rests on the best answers that were found in the time."


def figure(value: float) -> str:
    return _rounded(value, decimals_for([value]))


def _rounded(value: float, decimals: int, sign: str = "") -> str:
    rounded = round(float(f"{value:.{_DIGITS}g}"), decimals) + 0.0
    return f"{rounded:{sign if rounded else ''},.{decimals}f}".replace("-", "−")


_TEXTS: dict[Kind, Callable[[Any], str]] = {
    "text": printable,
    "exact": amount,
    "percent": "{:.0%}".format,
    "ratio": "{:.1f}×".format,
}


def decimals_for(values: Sequence[float | None]) -> int:
    """For a column of figures: those that give its greatest three digits."""
    greatest = max(abs(value or 0) for value in values)
    are_whole = all(value is None or value % 1 == 0 for value in values)
    return 0 if are_whole else max(_DIGITS - 1 - math.floor(math.log10(greatest)), 0)


class Column(NamedTuple):
    heading: str
    kind: Kind

    def texts(self, values: Sequence[Any]) -> list[str]:
        """Figures have the same decimals all the way down."""
        if self.kind in _TEXTS:
            text = _TEXTS[self.kind]
        else:
            text = partial(_rounded, decimals=decimals_for(values), sign="+" if self.kind == "change" else "")
        return ["" if value is None else text(value) for value in values]


@dataclass
class Table:
    title: str
    columns: list[Column]
    rows: list[list[Any]]
    notes: list[str] = field(default_factory=list)
    key_column: str | None = None  # the heading of the one that decides
    key_row: int | None = None

    @classmethod
    def of(cls, title: str, rows: list[dict[Column, Any]], notes: list[str], **keys: Any) -> "Table":
        """Without the columns that are empty, nor one that gives all rows the same town or the same doubt."""
        columns = [column for column in (rows[0] if rows else ()) if any(row[column] is not None for row in rows)]
        if _PROOF in columns:
            notes = [*notes, _NONE_PROVED if all(row[_PROOF] for row in rows) else _SOME_UNPROVED]
        if len(rows) > 1:
            same = [column for column in (_NEAR, _PROOF) if len({row.get(column) for row in rows}) == 1]
            columns = [column for column in columns if column not in same]
        return cls(title, columns, [[row[column] for column in columns] for row in rows], notes, **keys)

    @property
    def texts(self) -> list[tuple[str, ...]]:
        """By row, rounded."""
        columns = (column.texts(values) for column, *values in zip(self.columns, *self.rows, strict=True))
        return list(zip(*columns, strict=True))


_NUMBER, _STORE, _NEAR = Column("No.", "exact"), Column("Store", "text"), Column("Near", "text")
_SIZE, _COST, _PROOF = Column("Size", "exact"), Column("Cost", "exact"), Column("", "text")
_NET_GAIN, _NET_PROFIT = Column("Net gain", "change"), Column("Net profit", "change")


def _proof(is_certified: bool) -> str | None:
    return None if is_certified else "not proved"


def _about_site(briefing: Briefing, site: str) -> dict[Column, Any]:
    instance, number = briefing.instance, briefing.site_numbers[site]
    return {
        _NEAR: briefing.geography.town_near(number),
        _SIZE: None if instance.attractiveness is None else float(instance.attractiveness[number]),
        _COST: None if instance.terms.costs is None else float(instance.terms.costs[number]),
    }


def _density(store: Store, stage: str) -> float:
    return store[stage] / (store["size"] or 1)


def new_stores_table(briefing: Briefing) -> Table:
    ours = [store for store in briefing.stores if store["side"] == "leader" and not store["is_new"]]
    usual = statistics.median(_density(store, "today") for store in ours) if ours else 0
    has_sizes = any(store["size"] for store in briefing.new_stores)
    beside = Column("Beside today's stores", "ratio")
    rows = []
    for number, store in enumerate(briefing.new_stores, 1):
        gain = briefing.further.net_gains[store["site"]]
        rows.append(
            {
                _NUMBER: number,
                _STORE: store["site"] + (" (conversion)" if store.get("change") else ""),
                **_about_site(briefing, store["site"]),
                Column("Captures", "figure"): store["after_reply"],
                Column("Per unit of size", "figure"): _density(store, "after_reply") if has_sizes else None,
                beside: _density(store, "after_reply") / usual if usual else None,
                _NET_GAIN: gain.demand,
                _NET_PROFIT: gain.profit,
                _PROOF: _proof(gain.certified),
            }
        )
    notes = [
        f"Net gain is what the plan would lose without the store, once {briefing.rival} has answered that smaller "
        "plan. It allows for what a store takes from our others, and for the openings that it denies the rival."
    ]
    if briefing.row["margin"] is not None:
        notes.append("Net profit is the same in money, less the store's costs.")
    if usual:
        unit = " for each unit of its size" if has_sizes else ""
        notes.append(f"Today the median store of {briefing.ours} captures {figure(usual)}{unit}.")
    key = _NET_GAIN if briefing.row["margin"] is None else _NET_PROFIT
    return Table.of("The new stores", rows, notes, key_column=key.heading)


def closings_table(briefing: Briefing) -> Table:
    rows = [
        {
            _STORE: store["site"],
            Column("Change", "text"): store["change"],
            Column("Captures today", "figure"): store["today"],
            Column("Brings in", "exact"): -store["cost"] if store["cost"] else None,
        }
        for store in briefing.stores
        if "change" in store and is_gone(store)
    ]
    return Table.of("The stores that go", rows, [])


def trip_unit(briefing: Briefing) -> str:
    """To follow a distance."""
    distances = briefing.source.distances
    return f" {distance_unit(distances)}" if is_unit_known(distances) else ""


def trade_areas_table(briefing: Briefing) -> Table:
    ids, unit, rows = briefing.instance.client_ids, trip_unit(briefing).strip(), []
    for number, (store, area) in enumerate(zip(briefing.new_stores, briefing.trade_areas, strict=True), 1):
        greatest = area.demands.argsort(kind="stable")[::-1][:_NUM_ORIGINS]
        shares = area.demands / area.demands.sum()
        origins = ", ".join(f"{ids[area.clients[at]]} ({shares[at]:.0%})" for at in greatest)
        radii = {
            Column(f"{share:.0%} within{f' ({unit})' if unit else ''}", "figure"): area.radius_for(share)
            for share in CORE_SHARES
        }
        is_telling = briefing.geography.has_named_clients or briefing.geography.space == "embedding"
        rows.append(
            {
                _NUMBER: number,
                _STORE: store["site"],
                **radii,
                Column("Mostly from", "text"): origins if is_telling else None,
            }
        )
    return Table.of("Where their demand comes from", rows, [])


def spare_plots_table(briefing: Briefing) -> Table:
    rows = [
        {
            Column("Plot", "text"): site,
            **_about_site(briefing, site),
            Column("Would add", "change"): change.demand,
            _NET_PROFIT: change.profit,
            _PROOF: _proof(change.certified),
        }
        for site, change in list(briefing.further.spare_plots.items())[:_NUM_SPARE_PLOTS]
    ]
    note = f"As one more store beside the plan and beyond its limits, once {briefing.rival} has answered anew."
    if rows and not briefing.further.are_all_spare_plots_valued:
        note += " These are the best of a shortlist."
    return Table.of("The best plots that were not chosen", rows, [note])


def _difference(plan: dict[str, Any], best: Any) -> str:
    parts = {
        "with": [site for site in plan["leader_sites"] if site not in best["leader_sites"]],
        "without": [site for site in best["leader_sites"] if site not in plan["leader_sites"]],
        "closes": [site for site in plan["leader_closed"] if site not in best["leader_closed"]],
        "keeps": [site for site in best["leader_closed"] if site not in plan["leader_closed"]],
    }
    words = "; ".join(f"{word} {some_of(sites, _MAX_NAMED)}" for word, sites in parts.items() if sites)
    return words[:1].upper() + words[1:]


def alternatives_table(briefing: Briefing) -> Table:
    row = briefing.row
    rows = [
        {
            Column("Differs from the plan", "text"): _difference(plan, row),
            _COST: plan["leader_cost"],
            Column("Keeps", "figure"): plan["leader_value"],
            Column("Profit", "figure"): plan["leader_profit"],
            Column("Beside the plan", "change"): worth_of(plan) - worth_of(row),
            _PROOF: _proof(plan["certified"]),
        }
        for plan in row["alternatives"]
    ]
    notes = [] if row["alternatives_proved"] else ["They are the best that a search found, which is no proof."]
    return Table.of("The next-best plans", rows, notes)


def _rival_in_words(other: OtherRival, own: OtherRival) -> str:
    if other.kind != own.kind:
        return "Seeks its own gain" if other.kind == "own-gain" else "Aims to hurt us most"
    if other.r == 0:
        return "Stands still" + " (as assumed)" * (other is own)
    limits = (
        [] if other.r is None else [f"Opens {'' if other.budget is None else 'up to '}{count_of(other.r, 'store')}"]
    )
    limits += [] if other.budget is None else [f"{'for' if limits else 'Spends'} up to {amount(other.budget)}"]
    return " ".join(limits) + " (as assumed)" * (other is own)


def other_rivals_table(briefing: Briefing) -> Table:
    row = briefing.row
    is_proved = row["certified"] and row["doing_nothing_certified"]
    own = OtherRival(
        row["r"], row["follower_budget"], row["rival"], row["leader_value"], row["leader_doing_nothing"], is_proved
    )

    def strength(rival: OtherRival) -> tuple[bool, float, float]:
        return rival.kind != own.kind, math.inf if rival.r is None else rival.r, rival.budget or 0

    rivals, has_stores = sorted([own, *briefing.further.other_rivals], key=strength), bool(row["leader_open"])
    rows = [
        {
            Column(briefing.rival.first, "text"): _rival_in_words(rival, own),
            Column("With the plan", "figure"): rival.kept,
            Column("Market share", "percent"): rival.kept / row["total_weight"] if row["total_weight"] else None,
            Column("Building nothing", "figure"): rival.doing_nothing if has_stores else None,
            Column("The plan adds", "change"): rival.kept - rival.doing_nothing if has_stores else None,
            _PROOF: _proof(rival.certified),
        }
        for rival in rivals
    ]
    notes = [
        f"The demand that {briefing.ours} keeps. The plan stays the same, and each rival gives its own best answer."
    ]
    return Table.of(f"What if {briefing.rival} answers otherwise?", rows, notes, key_row=rivals.index(own))


def scenarios_table(regrets: Regrets) -> Table:
    """A row for each scenario, and a column of regrets for each plan."""
    safest = regrets.safest
    plans = {plan: Column(f"Plan for “{plan}”", "figure") for plan in regrets.distinct_plans if plan != safest}
    plans = {safest: Column("This plan", "figure")} | plans
    name, best = Column("Scenario", "text"), Column("The best plan gets", "figure")
    rows: list[dict[Column, Any]] = [
        {
            name: scenario,
            best: regrets.best_worths[scenario],
            **{column: regrets.regret(plan, scenario) for plan, column in plans.items()},
            _PROOF: _proof(all(regrets.runs[plan][scenario]["certified"] for plan in plans)),
        }
        for scenario in regrets.bests
    ]
    greatest = {column: regrets.greatest_regret(plan) for plan, column in plans.items()}
    rows.append({name: "At worst", best: None, **greatest, _PROOF: None})
    measure = "demand" if regrets.bests[safest]["margin"] is None else "profit"
    notes = [
        f"How much less {measure} each plan gets than the best for that scenario.",
        "This plan was chosen since it falls short least at worst.",
    ]
    for plan, column in plans.items():
        if barred := [scenario for scenario in regrets.bests if not regrets.is_feasible(plan, scenario)]:
            notes.append(f"{column.heading} exceeds the limits of: {', '.join(barred)}.")
    return Table.of("What if the market is otherwise?", rows, notes, key_column="This plan", key_row=len(rows) - 1)
