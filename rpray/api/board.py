"""The board's page for a folder with scenarios. Its further figures need the market, whose files are read again."""

from rpray.answers.result import Result
from rpray.api.progress import display_for
from rpray.execution.single import get_ready
from rpray.experiments.config import InstanceEntry
from rpray.experiments.current import base_of
from rpray.experiments.instances import load_instance, single_entries
from rpray.machine import usable_cores
from rpray.problem.data import ProblemData
from rpray.problem.errors import InputError
from rpray.problem.plans.options import LIMITS
from rpray.readers.validation import validate
from rpray.reports.board.page import board_page
from rpray.reports.figures.scene import SCENE_TABLES
from rpray.results.regret import Regrets, Run
from rpray.results.storage.database import Database
from rpray.solvers.algorithms import EVALUATE, kernel_sets


def page_of_least_regret(database: Database, regrets: Regrets, title: str | None, progress: bool) -> str | None:
    """That plan in the first scenario's market. None, with a warning, if its files are gone or have changed."""
    run = next(iter(regrets.runs[regrets.safest].values()))
    with display_for(progress) as display:
        try:
            instance = _market_of(database, regrets, run)
        except InputError as error:
            display.warn(f"the page is the experiment's and not the board's, which needs the market's files: {error}")
            return None
        get_ready(instance, kernel_sets(instance, EVALUATE.name), usable_cores(), display)
        rows = {kind: database.rows_of_run(kind, run["run_id"]) for kind in SCENE_TABLES}
        with display.waiting("Valuing the stores of the plan of least regret"):
            return board_page(Result(**run, _problem=instance, _rows=rows)._briefing(title, regrets))


def _market_of(database: Database, regrets: Regrets, run: Run) -> ProblemData:
    entry = validate(InstanceEntry, regrets.market)
    instance, _ = load_instance(next(single_entries(entry, base_of(database), "Run the config again from its place.")))
    instance = instance.with_options({name: run[name] for name in LIMITS})
    if run["solver"] == EVALUATE.name:
        instance = instance.with_options({"alternatives": 0})
        instance = instance.with_options({"closed": run["leader_closed"]}) if instance.has_constraints else instance
    if instance.content_hash != run["instance_hash"]:
        raise InputError(f"{run['instance']} has changed since it was solved. Run the config again.")
    return instance
