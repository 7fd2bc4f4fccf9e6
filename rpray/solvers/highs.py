"""HiGHS, set up for proofs: gap 0, one thread, silent.

HiGHS computes in floating point, and errs where numbers lie far apart. So it gets only weights from 1 to a million,
rounded upwards; its bounds are widened by its tolerances; and its word that a model has no solution is never taken.
"""

import math
import threading
import time
from typing import Any, NamedTuple

import numpy as np

from rpray.problem.arrays import Floats, Ints

_MAX_TOTAL = 1e6  # of the weights that HiGHS sees: more would resolve smaller weights, and strain its tolerances
_MAX_PRESOLVED_RANGE = 1e4  # of a model's coefficients: beyond it presolve is off, which is slower and safer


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

    `rows` is a SciPy sparse array. The first `num_binary` variables are whole numbers. The model must have a
    solution.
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
    sizes = np.abs(np.concatenate([matrix.data, objective]))
    if sizes.max() > _MAX_PRESOLVED_RANGE * sizes[sizes > 0].min():
        highs.setOptionValue("presolve", "off")
    highs.passModel(model)
    left = deadline - time.time()
    if left <= 0:
        return MipAnswer(None, math.inf)
    highs.setOptionValue("time_limit", left)
    _run_interruptibly(highs)
    status, info, statuses = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    trusted = status == statuses.kOptimal or (
        status in (statuses.kTimeLimit, statuses.kSolutionLimit) and info.mip_node_count > 0
    )
    solution = np.array(highs.getSolution().col_value) if found else None
    return MipAnswer(solution, info.mip_dual_bound if trusted else math.inf)


def _run_interruptibly(highs: Any) -> None:
    """On another thread, so that Ctrl-C reaches this one. highspy's own way allows one solve at a time in a process."""
    highs.HandleUserInterrupt = True
    ended = threading.Event()

    def run() -> None:
        try:
            highs.run()
        finally:
            ended.set()

    threading.Thread(target=run, daemon=True).start()
    try:
        ended.wait()
    finally:
        highs.cancelSolve()
        ended.wait()


def _weight_scale(total: int) -> float:
    return max(1.0, total / _MAX_TOTAL)


def model_weights(weights: Ints) -> Floats:
    """Weights as HiGHS gets them. Tiny ones are raised, so that a bound on these also bounds the true ones."""
    return np.maximum(weights / _weight_scale(int(weights.sum())), weights > 0)


def whole_bound(answer: MipAnswer, total: int) -> int:
    """A bound on model weights in whole units, with room for HiGHS's tolerances; at most `total`."""
    bound = answer.bound * _weight_scale(total) + 0.01 + 1e-7 * total
    return math.floor(bound) if 0 <= bound < total else total
