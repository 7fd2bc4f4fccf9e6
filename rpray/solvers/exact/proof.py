"""`exact`: start from the colony's placement, and prove that nothing beats it or adopt what does."""

import math
import time
from functools import cached_property
from typing import Annotated, Protocol

import numpy as np
from pydantic import Field

from rpray.problem.arrays import Ints
from rpray.problem.tiling import fingerprint
from rpray.solvers.branch_and_cut.branching import new_pseudo_costs
from rpray.solvers.branch_and_cut.tree import Aspiration, Node, num_remembered
from rpray.solvers.exact.certificates.instance import ClientOrder
from rpray.solvers.exact.certificates.leader import LeaderRecorder
from rpray.solvers.exact.checkpoint import Checkpoint, load_checkpoint
from rpray.solvers.exact.decomposition import Decomposition, decompose
from rpray.solvers.exact.plant_location import PlantLocationProof, suits_plant_location
from rpray.solvers.exact.rounds import SNAPSHOT_BYTES, Pace, Slice, deal, take_in, work_on
from rpray.solvers.exact.start import StartParameters, submit_start
from rpray.solvers.heuristics.aco import StepwiseSearch, begin_search
from rpray.solvers.heuristics.colony import AcoParameters
from rpray.solvers.model.game import Verdict
from rpray.solvers.search.record import Record
from rpray.solvers.search.settings import Whole
from rpray.solvers.search.state import Run, Search
from rpray.solvers.search.stopping import Stop, is_on_target

# A better placement shortens a proof a great deal, so the colony goes on beside it. Fractions of the time:
_FIRST_COLONY_FRACTION = 0.2  # of a time limit, at most, before the proof
_COLONY_FRACTION = 0.015  # of all the cores' time during a proof, since the others wait for it
_HOPELESS_COLONY_FRACTION = 0.4  # once the proof is out of reach, and the placement is most of what the user gets
_SETTLED_COLONY_FRACTION = 0.1  # then, if its last find lies in the first quarter of the time so far

# Fractions of a time limit. Depth first ends a proof soonest, but lowers the bound only when it ends.
_TRIAL_FRACTION = 0.3  # a proof is out of reach if by then it has closed less than _HOPELESS_PROGRESS
_HOPELESS_PROGRESS = 0.01  # as a fraction of the tree
_LAST_FRACTION = 0.1  # goes to lowering the bound in any case. A sparse market's regions get as much after the trial
_MAX_OPEN_NODES = 20_000  # from here on it is depth first again, since that adds no more

_SECONDS_BEFORE_ASPIRING = 1.0  # a proof that is over sooner would only be repeated by it

# The first splits decide much of a tree's size, and are made when least is known. So a long proof begins anew.
# Its length is estimated after each round within a range of nodes, since one estimate is often far too low.
_SAMPLE_NODES = 700  # fewer say too little
_LAST_SAMPLE_NODES = 3_000  # more would be too many to lose in a new beginning
_LONG_PROOF_NODES = 20_000  # about where the smaller tree pays for the lost nodes and for the probes


class ExactParameters(StartParameters):
    colony_iterations: Annotated[Whole, Field(ge=0, le=10**9)] = 30


def run_first_colony(search: Run, colony: StepwiseSearch, num_iterations: int) -> None:
    limit = _FIRST_COLONY_FRACTION * search.clock.time_limit
    while colony.iteration < num_iterations:
        if search.incumbent.history and (
            search.clock.seconds >= limit or is_on_target(search.stop, search.instance, search.incumbent)
        ):
            break
        colony.iterate()
        search.report()


class _Proof:
    """The open nodes, and what the jobs that work on them share."""

    def __init__(self, search: Search, parameters: ExactParameters) -> None:
        self.search = search
        self.parameters = parameters
        self.colony = begin_search(search, AcoParameters())
        self.colony_credit = 0.0  # seconds that the colony may still use
        self.pool = self.colony.pool
        self.pseudo_costs = new_pseudo_costs(search.game)
        self.nodes: list[Node] = []
        self.aspiration = Aspiration()
        self.tree_seconds = 0.0
        self.is_long = False  # then splits near the root are probed
        self.pace = Pace(search.clock.time_limit)
        self.needs_steps = search.record is not None  # a certificate can show only what this tree proves
        self.outer_bound = search.leader.greatest_score(int(search.game.weights.sum()))  # proved outside the tree

    @cached_property
    def decomposition(self) -> Decomposition | None:
        return None if self.needs_steps else decompose(self.search)

    @cached_property
    def lists(self) -> str:
        return fingerprint(self.search.game.pairs)

    @cached_property
    def client_order(self) -> ClientOrder:
        return ClientOrder.of(self.search.instance)

    @property
    def threshold(self) -> int:
        """What the leader is proved to be able to keep, and the tolerance within which that counts as optimal."""
        return self.search.incumbent.guarantee + self.search.game.tolerance

    @property
    def open_nodes(self) -> list[Node]:
        """Every placement that beats the threshold is in one of these."""
        return self.nodes + self.aspiration.put_off(self.threshold)

    @property
    def upper_bound(self) -> int:
        return max([self.threshold, *(min(node.bound, self.outer_bound) for node in self.open_nodes)])

    @property
    def fraction_closed(self) -> float:
        """A rough measure of progress, in which each child counts as half of its parent."""
        return 1 - math.fsum(0.5 ** len(node.decisions) for node in self.nodes)

    def begin(self) -> None:
        """Find a good placement, and open the root."""
        search, parameters = self.search, self.parameters
        if parameters.start is not None or not parameters.colony_iterations:
            submit_start(search, parameters)
        run_first_colony(search, self.colony, parameters.colony_iterations)
        self._prove_best()
        self.pool = self.colony.pool
        self.open_root()

    def open_root(self) -> None:
        """Any steps that were recorded before are dropped."""
        search, reply = self.search, self.search.incumbent.best.verdict.reply
        self.nodes = [Node(decisions=(), bound=search.rule.first_bound(search.game, search.leader, reply))]
        if search.record:
            recorder = LeaderRecorder(search.binary_game, search.leader, self.client_order)
            recorder.bound_by_reply(self.nodes[0], reply[:0], reply, is_closed=False)
            search.record = Record()
            search.record.add([recorder.lines.pack()], self.upper_bound)

    def advance(self) -> None:
        """One round: a slice of work on each core, then the colony's turn."""
        search, began = self.search, time.time()
        seconds_left = search.deadline - began
        has_had_trial = search.clock.seconds > _TRIAL_FRACTION * search.clock.time_limit
        last_seconds = _LAST_FRACTION * search.clock.time_limit
        hopeless = has_had_trial and self.fraction_closed < _HOPELESS_PROGRESS
        lower_the_bound = hopeless or seconds_left < last_seconds
        regions = self.decomposition if has_had_trial or lower_the_bound else None
        if regions and regions.least_bound < self.upper_bound and (lower_the_bound or regions.seconds < last_seconds):
            regions.advance()
            self.outer_bound = min(self.outer_bound, regions.bound)
        else:
            self._work_on_nodes(highest_first=lower_the_bound and len(self.nodes) < _MAX_OPEN_NODES)
        if self.nodes and self.parameters.colony_iterations:
            fraction = self._colony_fraction(hopeless)
            self._run_colony((time.time() - began) * fraction / (1 - fraction))
        self._prove_best()
        self._drop_closed_nodes()
        self._aspire(time.time() - began)
        bound = search.incumbent.worth_of(self.upper_bound)
        verb = "keeps" if search.instance.plan.margin is None else "earns"
        search.report(f"no placement {verb} over {bound:,.10g}; about {self.fraction_closed:.0%} of the tree is closed")
        if self.nodes:
            search.executor.save(self.checkpoint)

    def _colony_fraction(self, hopeless: bool) -> float:
        search = self.search
        if not hopeless:
            return _COLONY_FRACTION / search.executor.width()
        has_settled = search.incumbent.best.seconds < search.clock.seconds / 4
        return _SETTLED_COLONY_FRACTION if has_settled else _HOPELESS_COLONY_FRACTION

    def _drop_closed_nodes(self) -> None:
        threshold = self.aspiration.raised(self.threshold)
        self.nodes = [node for node in self.nodes if node.bound > threshold]

    def _aspire(self, seconds: float) -> None:
        """Under a smooth rule, the bound tends to lie nearer to the optimum than a first placement does."""
        self.tree_seconds += seconds
        is_slow = self.tree_seconds > _SECONDS_BEFORE_ASPIRING and self.search.work["proof_nodes"] > 0
        if not self.nodes:
            self.nodes = self.aspiration.lower(self.threshold)
        elif self.search.rule.is_smooth and is_slow and not self.aspiration.has_begun and self.fraction_closed < 0.5:
            self.aspiration.begin(self.nodes, self.threshold)

    def _prove_best(self) -> None:
        """Under a smooth rule, gaps are so small that the threshold must be the placement's whole worth."""
        if self.search.rule.is_smooth:
            self.search.incumbent.prove_best()

    def _work_on_nodes(self, highest_first: bool) -> None:
        search, num_jobs = self.search, self.search.executor.width()
        record = search.record if search.record and not search.record.is_full else None
        task = Slice(
            leader=search.leader,
            threshold=self.aspiration.raised(self.threshold),
            pool=np.resize(self.pool, (num_remembered(search.game), search.follower.max_size)),
            pseudo_costs=self.pseudo_costs,
            highest_first=highest_first,
            is_long=self.is_long and not highest_first,
            snapshot_bytes=SNAPSHOT_BYTES if search.rule.is_smooth and not highest_first else 0,
            seconds=self.pace.seconds,
            deadline=search.deadline,
            client_order=self.client_order if record else None,
        )
        num_nodes_before = search.work["proof_nodes"]
        batches, self.nodes = deal(self.nodes, num_jobs, highest_first)
        reports = search.executor.map_each(work_on, search.game, task, batches)
        self.pool = take_in(search, reports)
        self.pace.adapt(reports, num_jobs, sum(len(report.rest) > 0 for report in reports))
        for report in reports:
            self.nodes += report.rest
            self.pseudo_costs = self.pseudo_costs + report.learned
        if record:
            record.add([part for report in reports for part in report.steps], self.upper_bound)
        is_sampled = num_nodes_before < _LAST_SAMPLE_NODES and search.work["proof_nodes"] >= _SAMPLE_NODES
        if is_sampled and not self.is_long and not highest_first:
            self._begin_anew_if_long()

    def _begin_anew_if_long(self) -> None:
        """The pseudo-costs and the replies are kept. So is the bound, unless that would need the old tree's steps."""
        if self.nodes and self.search.work["proof_nodes"] > self.fraction_closed * _LONG_PROOF_NODES:
            self.is_long = True
            self.pace = Pace(self.search.clock.time_limit)  # or else the root's job would work alone for long
            self.nodes = [Node(decisions=(), bound=self.upper_bound)]
            if self.search.record:
                self.open_root()

    def _run_colony(self, seconds: float) -> None:
        self.colony_credit += seconds
        while self.colony_credit > 0 and not self.search.out_of_time():
            before = time.time()
            self.colony.iterate()
            self.colony_credit -= time.time() - before
            self.search.report()

    def checkpoint(self) -> bytes:
        search = self.search
        saved = Checkpoint(
            nodes=self.open_nodes,
            pool=self.pool,
            pseudo_costs=self.pseudo_costs,
            is_long=self.is_long,
            history=search.incumbent.history,
            upper_bound=self.upper_bound,
            iteration=search.clock.iteration,
            num_nodes=search.work["proof_nodes"],
            used=search.clock.reading,
            lists=self.lists,
        )
        return saved.to_bytes()

    def restore(self) -> None:
        """Go on from an earlier attempt, unless that has had more time than this run may."""
        search, data = self.search, self.search.executor.restore()
        saved = load_checkpoint(data) if data else None
        if saved is None or not search.clock.allows(saved.used):
            return
        saved = saved.for_lists(self.lists)
        search.record = None  # the steps so far are too many to save with each checkpoint
        self.nodes = saved.nodes
        self.pool = saved.pool
        self.is_long = saved.is_long
        if not self.needs_steps:
            self.outer_bound = saved.upper_bound
        if saved.pseudo_costs is not None:
            self.pseudo_costs = saved.pseudo_costs
        search.work["proof_nodes"] = saved.num_nodes
        search.incumbent.resume(saved.history, saved.iteration, saved.used)


class _SecondProof(_Proof):
    """Of a bound that is known to hold, just to record its steps."""

    def __init__(self, search: Search, bound: int) -> None:
        super().__init__(search, ExactParameters(colony_iterations=0))
        self.bound = bound

    @property
    def threshold(self) -> int:
        return max(super().threshold, self.bound)

    def advance(self) -> None:
        self._work_on_nodes(highest_first=False)
        self._drop_closed_nodes()
        self.search.report(f"proving the bound again for the certificate; about {self.fraction_closed:.0%} is done")


def record_bound(run: Search, placement: Ints, verdict: Verdict, bound: int) -> Record:
    """The steps of a proof that no placement keeps more than the bound. It has no time limit and no checkpoints."""
    search = Search(
        run.instance, run.leader.max_size, run.follower.max_size, Stop(iterations=1), run.seed, run.executor
    )
    search.evaluator.record(placement, verdict)
    search.record = Record()
    proof = _SecondProof(search, bound)
    proof.open_root()
    while proof.upper_bound > proof.threshold and not search.record.is_full:
        proof.advance()
    return search.record


class Proof(Protocol):
    @property
    def threshold(self) -> int: ...

    @property
    def upper_bound(self) -> int: ...

    def begin(self) -> None: ...

    def advance(self) -> None: ...

    def checkpoint(self) -> bytes: ...

    def restore(self) -> None: ...


def solve_exact(search: Search, parameters: ExactParameters) -> None:
    is_plant_location = suits_plant_location(search) and parameters.start is None
    proof = PlantLocationProof(search) if is_plant_location else _Proof(search, parameters)
    run_proof(search, proof, search.leader.greatest_score(int(search.game.weights.sum())))


def run_proof(search: Run, proof: Proof, greatest_score: int) -> None:
    proof.restore()
    for _ in search.iterations():
        if not search.incumbent.history:
            proof.begin()
        if proof.upper_bound > proof.threshold and not search.out_of_time():
            proof.advance()
        if proof.upper_bound == proof.threshold:
            search.stop_reason = "optimal"
        search.upper_bound = min(proof.upper_bound, greatest_score)
    if search.stop_reason != "optimal":
        search.executor.save(proof.checkpoint, final=True)
