"""The table of regret, and how often each site is chosen, as tables of text."""

from rpray.reports.tables import TextTable
from rpray.results.explanation import value_text
from rpray.results.plans import profit_text
from rpray.results.regret import Regrets, Run
from rpray.results.text import printable, some_of

_MAX_NAMED = 20  # sites of a plan


def scenario_tables(regrets: Regrets) -> list[TextTable]:
    return [regret_table(regrets), choices_table(regrets)]


def _worth_text(worth: float, run: Run) -> str:
    return value_text(worth, run) if run["leader_profit"] is None else profit_text(worth, run)


def regret_table(regrets: Regrets) -> TextTable:
    """A row for each scenario, and a column for each distinct plan."""
    plans, safest = list(regrets.distinct_plans), regrets.safest
    first = regrets.bests[safest]

    def cell(plan: str, scenario: str) -> str:
        run = regrets.runs[plan][scenario]
        marks = ("" if run["certified"] else "?") + ("" if regrets.is_feasible(plan, scenario) else "!")
        return _worth_text(regrets.regret(plan, scenario), run) + marks

    rows = [
        [scenario, _worth_text(regrets.best_worths[scenario], run), *(cell(plan, scenario) for plan in plans)]
        for scenario, run in regrets.bests.items()
    ]
    marks = {mark for row in rows for text in row[2:] for mark in "?!" if mark in text}
    rows.append(["greatest regret", "", *(_worth_text(regrets.greatest_regret(plan), first) for plan in plans)])
    table = TextTable(f"Regret: {printable(regrets.name)}", ["scenario", "best", *plans], rows, {0})
    table.leaders = {(len(rows) - 1, 2 + plans.index(safest))}
    changes = {"opens": first["leader_sites"], "closes": first["leader_closed"]}
    in_words = " and ".join(f"{verb} {some_of(sites, _MAX_NAMED)}" for verb, sites in changes.items() if sites)
    table.notes = [
        "A column for each best plan, under the first scenario for which it is best. Its regret is how much less "
        f"{'it keeps' if first['leader_profit'] is None else 'profit it makes'} than the best plan there.",
        *(["?: the reply is not proved best."] if "?" in marks else []),
        *(["!: the scenario does not allow that plan, so it comes last in the choice below."] if "!" in marks else []),
        printable(
            f"The plan whose greatest regret is least is that of {safest!r}. It {in_words or 'changes nothing'}."
        ),
    ]
    return table


def choices_table(regrets: Regrets) -> TextTable:
    safest, count = regrets.bests[regrets.safest], len(regrets.bests)
    rows = [
        [site, verb, f"{times} of {count}", "yes" if site in safest[column] else ""]
        for verb, column in (("opened", "leader_sites"), ("closed", "leader_closed"))
        for site, times in regrets.choices(column).most_common()
    ]
    header = ["site", "", "scenarios", "in the plan of least regret"]
    return TextTable(f"How often each site is chosen: {printable(regrets.name)}", header, rows, {0, 1, 3})
