"""The follower's problem as a MIP, for HiGHS."""

import numpy as np

from rpray.problem.arrays import Ints
from rpray.solvers.follower.coverage import Coverage
from rpray.solvers.highs import Model, maximise, model_weights, whole_bound


def solve_coverage_mip(coverage: Coverage, r: int, deadline: float, max_nodes: int | None) -> tuple[Ints | None, int]:
    """The sets that HiGHS chooses, if any, and its bound on the weight covered."""
    from scipy import sparse

    num_sets, num_clients = len(coverage.sites), len(coverage.weights)
    members = coverage.members[: coverage.starts[-1]]
    covers = sparse.csc_array((np.ones(len(members)), members, coverage.starts), (num_clients, num_sets))
    # A binary for each set, then how far each client is covered: no more than by the chosen sets, of which there are r.
    model = Model(
        objective=np.append(np.zeros(num_sets), model_weights(coverage.weights)),
        rows=sparse.block_array([[-covers, sparse.eye_array(num_clients)], [np.ones((1, num_sets)), None]]),
        row_lower=np.full(num_clients + 1, -np.inf),
        row_upper=np.append(np.zeros(num_clients), r),
        upper=np.ones(num_sets + num_clients),
        num_binary=num_sets,
    )
    answer = maximise(model, deadline, max_nodes)
    sets = None if answer.solution is None else np.flatnonzero(answer.solution[:num_sets] > 0.5)
    return sets, whole_bound(answer, int(coverage.weights.sum()))
