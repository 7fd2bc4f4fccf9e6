"""A run's id, and its outcome as rows of the stored tables."""

import dataclasses
import hashlib
import json
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rpray.machine import processor_model
from rpray.problem.allocation import OWNERS, Allocation, Stages, StoreFlows, allocate, store_flows
from rpray.problem.arrays import Ints
from rpray.problem.data import ProblemData
from rpray.problem.distances import Points
from rpray.problem.edges.positions import Positions, with_points
from rpray.problem.errors import RunFailedError
from rpray.problem.feasible import NO_SITE, FeasibleSet
from rpray.problem.plans.options import LIMITS
from rpray.problem.plans.plan import StorePlan
from rpray.results.corrections import corrections_for
from rpray.results.plans import counts_in_words, plan_columns, profit_of
from rpray.results.schema import CLIENT_BYTES, FORMAT_VERSION, SHARE_BYTES, SITE_BYTES, UNREACHED, WINNERS, Rows
from rpray.results.stores import store_rows
from rpray.version import __version__

if TYPE_CHECKING:
    from rpray.solvers.algorithms import KernelSet, Method
    from rpray.solvers.search.incumbent import Improvement
    from rpray.solvers.search.record import Certificate
    from rpray.solvers.search.state import Outcome

CERTIFICATES = "certificates"  # they travel with a run's rows, and are stored as files of their own
_WORK_COLUMNS = ("placements", "follower_searches", "exact_solves", "proof_nodes")


class Setting(NamedTuple):
    """Everything about a run but its seed."""

    instance: str
    instance_hash: str
    p: int | None
    r: int | None
    method: "Method"
    search: str  # the name of what runs
    corrections: tuple[str, ...]
    kernels: tuple["KernelSet", ...]  # that the run needs compiled
    limits: tuple[float | None, ...]  # its budgets and closings, which are part of the hash

    @classmethod
    def of(cls, instance: ProblemData, p: int | None, r: int | None, method: "Method") -> "Setting":
        return cls(
            instance=instance.name,
            instance_hash=instance.content_hash,
            p=None if p is None else int(p),
            r=None if r is None else int(r),
            method=method,
            search=method.search_for(instance, p, r).name,
            corrections=corrections_for(instance, method.name),
            kernels=method.kernels_for(instance, p, r),
            limits=tuple(map(instance.plan.in_use().get, LIMITS)),
        )

    def run_id(self, seed: int) -> str:
        """Names and labels are no part of it, nor is where or how widely the run was done."""
        return self._digest(self.method.stop_in_full, seed)

    def checkpoint_id(self, seed: int) -> str:
        """The same under any stop rule, so that a proof can go on under a longer one."""
        return self._digest("", seed)

    def _digest(self, stop: str, seed: int) -> str:
        text = f"{self.instance_hash} {self.p} {self.r} {self.method.name} {self.method.parameters_json} {stop} {seed}"
        return hashlib.sha256(" ".join([text, *self.corrections]).encode()).hexdigest()[:24]

    def which_run(self, seed: int) -> dict[str, Any]:
        names = {"run_id": self.run_id(seed), "instance": self.instance, "algorithm": self.method.label}
        return {**names, "p": self.p, "r": self.r, "seed": seed, **dict(zip(LIMITS, self.limits, strict=True))}


def run_name(row: dict[str, Any]) -> str:
    return f"{row['instance']}, {counts_in_words(row)}, {row['algorithm']}, seed {row['seed']}"


def rows_of(instance: ProblemData, setting: Setting, seed: int, outcome: "Outcome", node: str) -> Rows:
    """The run's rows, by table."""
    if instance.market.sites_on_edges:
        return _rows_on_edges(instance, setting, seed, outcome, node)
    rows = _rows_on_sites(instance, setting, seed, outcome, node)
    if outcome.certificate:
        rows[CERTIFICATES] = [certificate_row(rows["runs"][0], outcome.certificate)]
    return rows


def certificate_row(run: dict[str, Any], certificate: "Certificate") -> dict[str, Any]:
    warning = certificate.shortfall and (
        f"The certificate of {run_name(run)} proves only {certificate.shortfall}. More would have taken too long, or "
        "have been too large to check."
    )
    return {"run_id": run["run_id"], "data": certificate.data, "warning": warning}


def _rows_on_edges(instance: ProblemData, setting: Setting, seed: int, outcome: "Outcome", node: str) -> Rows:
    best = outcome.history[-1]
    reply = np.sort(best.verdict.reply)
    extended = with_points(
        instance, np.concatenate([best.placement, reply, *(step.placement for step in outcome.history)])
    )
    history = [step._replace(placement=extended.sites_of(step.placement)) for step in outcome.history]
    history[-1] = history[-1]._replace(verdict=best.verdict._replace(reply=extended.sites_of(reply)))
    rows = _rows_on_sites(extended.instance, setting, seed, dataclasses.replace(outcome, history=history), node)
    positions, run = Positions(instance), rows["runs"][0]
    run |= {"num_sites": instance.num_sites, **instance.market.as_options()}
    for side in ("leader", "follower"):
        run[f"{side}_positions"] = positions.of(positions.find(run[f"{side}_sites"], side))
    return rows


def _rows_on_sites(instance: ProblemData, setting: Setting, seed: int, outcome: "Outcome", node: str) -> Rows:
    best = outcome.history[-1]
    plan = StorePlan.of(instance, best.placement)
    stages = allocate(instance, plan, best.verdict.reply)
    allocation = stages.after_reply
    _check_claims(instance, setting, outcome, allocation)
    run = _run_row(instance, setting, seed, outcome, stages, node)
    winners = np.full(instance.num_clients, UNREACHED, np.uint8)
    for number, owner in enumerate(OWNERS):
        winners[allocation.owner == number] = WINNERS[owner]
    rows: Rows = {
        "runs": [run],
        "history": [_history_row(instance, run["run_id"], step) for step in outcome.history],
        "stores": store_rows(instance, run["run_id"], plan, best.verdict.reply, stages),
        "markets": [{"run_id": run["run_id"], "winners": winners.tobytes()}],
    }
    is_proportional = instance.market.is_proportional
    if is_proportional:
        shares = allocation.leader.shares.astype(SHARE_BYTES).tobytes()
        captured = [store["after_reply"] for store in rows["stores"] if store["side"] != "other"]
        rows["shares"] = [{"run_id": run["run_id"], "leader_shares": shares, "takings": captured}]
    if len(instance.leader_open):
        shares = stages.today.leader.shares.astype(SHARE_BYTES).tobytes()
        rows["today"] = [{"run_id": run["run_id"], "leader_shares": shares}]
    if is_proportional and instance.is_geographic:
        flows = store_flows(instance, plan, best.verdict.reply, only_new=True)
        rows["trade_areas"] = [_trade_area_row(instance, run["run_id"], own) for own in flows]
    may_get_positions_later = not isinstance(instance.distances, Points)
    if may_get_positions_later or (
        instance.is_geographic and (is_proportional or instance.distances.metric != "great-circle")
    ):
        rows["catchments"] = [{"run_id": run["run_id"], "sites": allocation.site.astype(SITE_BYTES).tobytes()}]
    return rows


def _trade_area_row(instance: ProblemData, run_id: str, flows: StoreFlows) -> dict[str, Any]:
    percents = np.rint(100 * flows.shares).astype(np.uint8)
    return {
        "run_id": run_id,
        "site": instance.site_ids[flows.site],
        "clients": flows.clients[percents > 0].astype(CLIENT_BYTES).tobytes(),
        "percents": percents[percents > 0].tobytes(),
    }


def _run_row(
    instance: ProblemData, setting: Setting, seed: int, outcome: "Outcome", stages: Stages, node: str
) -> dict[str, Any]:
    weigh, name = instance.weight_of, instance.name_sites
    method = setting.method
    best = outcome.history[-1]
    verdict, allocation = best.verdict, stages.after_reply
    bound = outcome.upper_bound
    return {
        **setting.which_run(seed),
        **plan_columns(instance, instance.feasible_sets(setting.p, setting.r)[0], outcome),
        "follower_value": weigh(allocation.follower.total),
        "total_weight": instance.total_weight,
        "leader_guarantee": weigh(verdict.guarantee),
        "upper_bound": None if bound is None or instance.plan.margin is not None else weigh(bound),
        "optimal": outcome.is_optimal,
        "believed_value": weigh(best.believed),
        "unreached_weight": weigh(instance.units[~allocation.reached & (allocation.outside_shares == 0)].sum()),
        "leader_open": name(instance.leader_open),
        "follower_open": name(instance.follower_open),
        "seconds": outcome.seconds,
        "seconds_to_best": best.seconds,
        "iterations": outcome.iterations,
        "stop_reason": outcome.stop_reason,
        **{column: outcome.work.get(column, 0) for column in _WORK_COLUMNS},
        "solver": method.name,
        "parameters": method.parameters_json,
        "stop": method.stop_json,
        "instance_hash": setting.instance_hash,
        "num_sites": instance.num_sites,
        "num_clients": instance.num_clients,
        "node": node,
        "rpray_version": __version__,
        "format_version": FORMAT_VERSION,
        **instance.market.as_options(),
        "has_attractiveness": instance.has_attractiveness,
        "metric": instance.distances.metric,
        "leader_name": instance.chains.leader,
        "follower_name": instance.chains.follower,
        "has_sides": instance.has_sides,
        "other_open": name(instance.other_open),
        "other_weight": weigh(allocation.other.total),
        "outside_weight": weigh(round(float(np.sum(allocation.outside_shares * instance.units)))),
        "leader_today": weigh(stages.today.leader.total),
        "leader_before_reply": weigh(stages.before_reply.leader.total),
        "leader_doing_nothing": weigh(outcome.doing_nothing.value),
        "doing_nothing_certified": bool(outcome.doing_nothing.certified),
        "leader_positions": None,
        "follower_positions": None,
        "search": setting.search,
        "cpu_seconds": outcome.cpu_seconds,
        "cores": outcome.cores,
        "started_at": datetime.fromtimestamp(outcome.started_at, UTC).isoformat(timespec="milliseconds"),
        "processor": processor_model(),
        "counters": json.dumps(outcome.counters, sort_keys=True),
    }


def _history_row(instance: ProblemData, run_id: str, step: "Improvement") -> dict[str, Any]:
    return {
        "run_id": run_id,
        "iteration": step.iteration,
        "seconds": step.seconds,
        "leader_value": instance.weight_of(step.verdict.value),
        "certified": bool(step.verdict.certified),
        "leader_sites": instance.name_sites(StorePlan.of(instance, step.placement).opened),
        "placements": step.placements,
        "leader_profit": profit_of(instance, step, step.verdict.value),
    }


def _check_claims(instance: ProblemData, setting: Setting, outcome: "Outcome", allocation: Allocation) -> None:
    """Whatever a solver has done, a row that is illegal or contradicts itself is never stored."""
    best, bound = outcome.history[-1], outcome.upper_bound
    verdict, (leader, follower) = best.verdict, instance.feasible_sets(setting.p, setting.r)
    answers = [best, *outcome.alternatives]
    claims = {
        "every placement is legal": all(leader.contains(step.placement) for step in [*outcome.history, *answers]),
        "a given plan is valued as it was given": setting.method.name != "evaluate"
        or set(vars(setting.method.parameters)["start"])
        == set(instance.name_sites(StorePlan.of(instance, best.placement).opened)),
        "the reply is legal": all(
            _is_legal(instance, follower, step.placement, step.verdict.reply) for step in answers
        ),
        "the value matches the distances": abs(allocation.leader.total - verdict.value) <= instance.tolerance // 100,
        "the guarantee lies between 0 and the value": 0 <= verdict.guarantee <= verdict.value,
        # An uncertified value may exceed the bound: its reply need not be the best.
        "the upper bound is no less than the guarantee": bound is None
        or bound >= leader.score(best.placement, verdict.guarantee)
        or not verdict.guarantee,
    }
    for claim, holds in claims.items():
        if not holds:
            raise RunFailedError(f"the answer fails the check that {claim}. Please report this as a bug.")


def _is_legal(instance: ProblemData, follower: FeasibleSet, placement: Ints, reply: Ints) -> bool:
    """It may fall short of r only where the placement has left it no more plots."""
    plots, is_exclusive = instance.terms.plots, (instance.terms.stores != NO_SITE) | (not instance.market.shared_sites)
    is_free = follower.allowed & ~(is_exclusive & np.isin(plots, plots[placement]))
    least = min(follower.min_size, len(np.unique(plots[is_free])))
    return follower._replace(allowed=is_free, min_size=least).contains(reply)


def failure_rows(setting: Setting, seed: int, error: str, traceback: str) -> Rows:
    return {"failures": [{**setting.which_run(seed), "error": error, "traceback": traceback}]}


def reference_key(instance_hash: str, p: int | None, r: int | None) -> str:
    """How the manifest names the problem that a reference value belongs to."""
    return f"{instance_hash} {p} {r}"
