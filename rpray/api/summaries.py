"""What `run` and `plan` return."""

from dataclasses import dataclass

from rpray.experiments.plan import Plan, count_runs
from rpray.reports.tables import TextTable
from rpray.results.text import count_of


@dataclass(frozen=True)
class RunSummary:
    """What `run` did. The results themselves are in `output`."""

    output: str
    planned: int
    skipped: int  # finished before
    finished: int
    failed: int


def plan_table(plan: Plan, finished: set[str]) -> TextTable:
    rows = []
    for group in plan.groups:
        setting = group.setting
        stop = ", ".join(f"{rule} {value:g}" for rule, value in setting.method.stop if value is not None)
        counts = len(group.seeds), len(group.seeds_to_do(finished))
        rows.append([setting.instance, str(setting.p), str(setting.r), setting.method.label, stop, *map(str, counts)])
    title = f"{count_of(count_runs(plan.groups), 'run')} planned, {count_runs(plan.without(finished)):,} to do"
    return TextTable(title, ["instance", "p", "r", "algorithm", "stop", "runs", "to do"], rows, {0, 3, 4})
