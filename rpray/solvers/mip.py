"""HiGHS, set up for proofs: gap 0, one thread, silent."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from rpray.problem.arrays import Floats


class MipAnswer(NamedTuple):
    solution: Floats | None
    bound: float  # on the maximum


def maximise(
    objective: Floats,
    rows: Any,
    limits: tuple[Floats, Floats],
    upper: Floats,
    num_binary: int,
    deadline: float,
    max_nodes: int | None = None,
) -> MipAnswer:
    """Maximise objective · x, with limits[0] ≤ rows · x ≤ limits[1] and 0 ≤ x ≤ upper.

    `rows` is a SciPy sparse array. The first `num_binary` variables are whole numbers.
    """
    import highspy

    matrix = rows.tocsc()
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.sense_ = highspy.ObjSense.kMaximize
    model.col_cost_, model.col_lower_, model.col_upper_ = objective, np.zeros(len(upper)), upper
    model.row_lower_, model.row_upper_ = limits
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data.astype(np.float64)
    kinds = highspy.HighsVarType
    model.integrality_ = [kinds.kInteger] * num_binary + [kinds.kContinuous] * (len(upper) - num_binary)

    highs = highspy.Highs()
    highs.silent()
    options = {"threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "mip_max_nodes": max_nodes or 2**31 - 1}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.passModel(model)
    left = deadline - time.time()
    if left <= 0:
        return MipAnswer(None, math.inf)
    highs.setOptionValue("time_limit", left)
    highs.HandleUserInterrupt = True
    solving = highs.startSolve()  # on another thread, so that Ctrl-C reaches this one
    try:
        solving.join()
    finally:
        highs.cancelSolve()
        highs.wait()
    status, info, statuses = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if status == statuses.kInfeasible:
        return MipAnswer(None, -math.inf)
    trusted = status == statuses.kOptimal or (
        status in (statuses.kTimeLimit, statuses.kSolutionLimit) and info.mip_node_count > 0
    )
    solution = np.array(highs.getSolution().col_value) if found else None
    return MipAnswer(solution, info.mip_dual_bound if trusted else math.inf)


def weight_scale(total: int) -> float:
    """What to divide weights by, so that their total is one that HiGHS handles well."""
    return max(1.0, total / 1e6)


def whole_bound(answer: MipAnswer, total: int) -> int:
    """The bound on scaled weights in whole units, with room for HiGHS's tolerances; from -1 to `total`."""
    bound = answer.bound * weight_scale(total) + 0.01 + 1e-7 * total
    return math.floor(max(bound, -1)) if bound < total else total
