"""The relaxation's linear program, and a bounded dual simplex method on its dense tableau.

    maximise z, with Σx = p, each x[site] within its bounds, and for every row
    z ≤ constant + coefficients · x   (a cut), or
    0 ≤ constant + coefficients · x   (a condition).

Rows are stored in whole numbers. Everything else here is floating point, and only proposes: `certificate`
works each bound out again from the rows before anything is closed. Nothing here knows what a row means.

Variables are numbered: the sites, then z, then one slack for each row. Row 0 is Σx = p.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpray.problem.arrays import Flags, Floats, Ints
from rpray.solvers.kernels.arrays import add_multiple, copy_into
from rpray.solvers.kernels.budget import WORK, spent
from rpray.solvers.kernels.jit import approximate, inline, inner, kernel, signed

Row = NDArray[np.int32]  # a coefficient for each site, then the constant

# In a row, this stands for z = 1. More would resolve smaller weights, and leave fewer bits for the multipliers.
ONE = 2**29
MAX_CONDITIONS = 64  # permanent ones, from branching; they have room of their own beside the cuts

NUM_ROWS, NUM_COLUMNS, BLOCKED, _PIVOTS, RESTARTS = range(5)  # entries of `sizes`
SOLVED, BELOW_GOAL, INFEASIBLE, UNFINISHED = range(4)  # how `solve` ends
PERMANENT = -1  # the age of a row that is never dropped

_FEASIBILITY = 1e-8  # by which a variable may pass its bound
_DUAL_FEASIBILITY = 1e-10  # by which a reduced cost may have the wrong sign, to gain a larger pivot
_LEAST_PIVOT = 1e-7
_PERTURBATION = 1e-8  # of the sites' costs: breaks ties between pivots, and loosens the bound by p times as much
_GOLDEN_RATIO = 1.6180339887
_MAX_DRIFT = 1e-6  # between the tableau and the rows, after which the tableau is built again
_MAX_ENTRIES = 8_000_000  # of the tableau: fewer cuts on large instances, for 12 bytes an entry


class Program(NamedTuple):
    """The tableau has a line for each basic variable, and a column for each other one that is not fixed."""

    # Rows, which is also lines; columns; the line that `solve` found infeasible; and its pivots and the restarts
    # since it last came to an end.
    sizes: Ints
    rows: Row  # (capacity, sites + 1)
    is_cut: Flags  # (capacity,)
    ages: Ints  # (capacity,): rounds since the row was last tight
    tableau: Floats  # (capacity, sites + 1): how the line's variable changes with the column's
    reduced_costs: Floats  # (sites + 1,): how the objective changes with the column's variable
    basic: Ints  # (capacity,): the variable of each line
    nonbasic: Ints  # (sites + 1,): the variable of each column
    values: Floats  # (variables,)
    lower: Floats  # (variables,)
    upper: Floats  # (variables,)


def new_program(free: Flags, p: int) -> Program:
    """No cuts yet, and x may be positive on the free sites. Call `widen` before the first `solve`."""
    num_sites = len(free)
    capacity = min(num_sites + 32, max(64, _MAX_ENTRIES // num_sites)) + MAX_CONDITIONS
    num_variables = num_sites + 1 + capacity
    program = Program(
        sizes=np.array([1, 0, 0, 0, 0]),
        rows=np.empty((capacity, num_sites + 1), np.int32),
        is_cut=np.zeros(capacity, np.bool_),
        ages=np.full(capacity, PERMANENT),
        tableau=np.empty((capacity, num_sites + 1)),
        reduced_costs=np.zeros(num_sites + 1),
        basic=np.zeros(capacity, np.int64),
        nonbasic=np.zeros(num_sites + 1, np.int64),
        values=np.zeros(num_variables),
        lower=np.zeros(num_variables),
        upper=np.full(num_variables, np.inf),
    )
    program.rows[0] = 1
    program.rows[0, -1] = -p
    program.upper[:num_sites] = free
    program.lower[num_sites] = -np.inf
    program.upper[num_sites] = 1.0
    program.upper[num_sites + 1] = 0.0  # Σx = p has no slack
    return program


def widen(program: Program, free: Flags) -> None:
    """Undo all branching and fixing. The cuts stay, since they hold for every node."""
    kept = np.append(0, np.flatnonzero(program.ages[: program.sizes[NUM_ROWS]] != PERMANENT))
    for array in (program.rows, program.is_cut, program.ages):
        array[: len(kept)] = array[kept]
    program.sizes[NUM_ROWS] = len(kept)
    program.lower[: len(free)] = 0
    program.upper[: len(free)] = free
    restart(program)


def used_part(program: Program) -> Program:
    """A copy without the spare rows, which `load` can take up again."""
    num_rows = program.sizes[NUM_ROWS]
    trimmed = program._replace(rows=program.rows[:num_rows], tableau=program.tableau[:num_rows])
    return Program._make(array.copy() for array in trimmed)


def load(program: Program, saved: Program) -> None:
    for field in Program._fields:
        target, source = getattr(program, field), getattr(saved, field)
        target[: len(source)] = source


@inline
def count_sites(program: Program) -> int:
    return len(program.nonbasic) - 1


@inline
def objective(program: Program) -> float:
    return program.values[count_sites(program)]


@inline
def _first_slack(program: Program) -> int:
    return count_sites(program) + 1


@inline
def _slack_of(program: Program, row: int) -> int:
    return _first_slack(program) + row


@approximate
def right_side(row: Row, point: Floats) -> float:
    """constant + coefficients · point, on the scale of z."""
    total = float(row[-1])
    for site in range(len(row) - 1):
        total += row[site] * point[site]
    return total / ONE


@inline
def _slack_value(program: Program, row: int) -> float:
    value = right_side(program.rows[row], program.values)
    if row == 0:  # its coefficients are 1, not ONE
        return value * ONE
    return value - objective(program) * program.is_cut[row]


@inline
def _slope(program: Program, row: int, variable: int) -> float:
    """How the row's slack changes with a site's x or with z."""
    if variable == count_sites(program):
        return -1.0 * program.is_cut[row]
    return program.rows[row, variable] * (1.0 / ONE if row else 1.0)


@approximate
def _write_line(program: Program, row: int) -> None:
    """Make the row's slack the basic variable of a new last line, in terms of the nonbasic variables."""
    num_sites, num_columns = count_sites(program), program.sizes[NUM_COLUMNS]
    line = program.tableau[row, :num_columns]
    for column in range(num_columns):
        variable = program.nonbasic[column]
        line[column] = _slope(program, row, variable) if variable <= num_sites else 0.0
    for other in range(row):
        if program.basic[other] <= num_sites:
            add_multiple(line, program.tableau[other], _slope(program, row, program.basic[other]))
    program.basic[row] = _slack_of(program, row)
    program.values[_slack_of(program, row)] = _slack_value(program, row)


@kernel
def restart(program: Program) -> None:
    """Build the tableau from the rows and bounds alone, with every slack basic. This clears all rounding error."""
    num_sites, num_columns = count_sites(program), 0
    program.sizes[_PIVOTS] = 0
    program.sizes[RESTARTS] += 1
    for variable in range(num_sites + 1):
        is_site = variable < num_sites
        program.values[variable] = program.lower[variable] if is_site else program.upper[variable]
        if program.lower[variable] < program.upper[variable]:
            spread = 1 + variable * _GOLDEN_RATIO % 1  # differs from site to site
            program.reduced_costs[num_columns] = -_PERTURBATION * spread if is_site else 1.0
            program.nonbasic[num_columns] = variable
            num_columns += 1
    program.sizes[NUM_COLUMNS] = num_columns
    for row in range(program.sizes[NUM_ROWS]):
        _write_line(program, row)


@kernel
def add_row(program: Program, row: Row, is_cut: bool, age: int) -> None:
    """There must be room: see `make_room`, and MAX_CONDITIONS for permanent rows."""
    index = program.sizes[NUM_ROWS]
    copy_into(program.rows[index], row)
    program.is_cut[index] = is_cut
    program.ages[index] = age
    program.sizes[NUM_ROWS] = index + 1
    _write_line(program, index)


@inner
def _drop_line(program: Program, line: int) -> None:
    """Forget the row whose slack is basic in this line. The last line and the last row fill the gaps."""
    last = program.sizes[NUM_ROWS] - 1
    slack, last_slack = program.basic[line], _slack_of(program, last)
    row = slack - _first_slack(program)
    copy_into(program.tableau[line], program.tableau[last, : program.sizes[NUM_COLUMNS]])
    program.basic[line] = program.basic[last]
    copy_into(program.rows[row], program.rows[last])
    program.is_cut[row] = program.is_cut[last]
    program.ages[row] = program.ages[last]
    program.values[slack] = program.values[last_slack]
    for variables in (program.basic[:last], program.nonbasic[: program.sizes[NUM_COLUMNS]]):
        for index in range(len(variables)):
            variables[index] = slack if variables[index] == last_slack else variables[index]
    program.sizes[NUM_ROWS] = last


@inner
def make_room(program: Program, max_age: int) -> bool:
    """Age the rows by a round, and drop those that have long been slack. Returns whether another fits."""
    first_slack = _first_slack(program)
    for variable in program.nonbasic[: program.sizes[NUM_COLUMNS]]:
        if variable >= first_slack:
            program.ages[variable - first_slack] = min(program.ages[variable - first_slack], 0)
    num_cuts = 0
    for age in program.ages[: program.sizes[NUM_ROWS]]:
        num_cuts += age != PERMANENT
    room = len(program.rows) - MAX_CONDITIONS - 1 - num_cuts
    for line in range(program.sizes[NUM_ROWS] - 1, -1, -1):
        row = program.basic[line] - first_slack
        if row >= 0 and program.ages[row] != PERMANENT:
            program.ages[row] += 1
            if program.ages[row] > max_age or room <= 0:
                _drop_line(program, line)
                room += 1
    return room > 0


@inner
def _move(program: Program, column: int, step: float) -> None:
    """Change a nonbasic variable, and the basic ones with it."""
    program.values[program.nonbasic[column]] += step
    for line in range(program.sizes[NUM_ROWS]):
        program.values[program.basic[line]] += step * program.tableau[line, column]


@inner
def _drop_column(program: Program, column: int) -> None:
    last = program.sizes[NUM_COLUMNS] - 1
    for line in range(program.sizes[NUM_ROWS]):
        program.tableau[line, column] = program.tableau[line, last]
    program.reduced_costs[column] = program.reduced_costs[last]
    program.nonbasic[column] = program.nonbasic[last]
    program.sizes[NUM_COLUMNS] = last


@inner
def _drop_fixed_columns(program: Program) -> None:
    """A fixed variable never becomes basic again, so its column would only slow the pivots."""
    for column in range(program.sizes[NUM_COLUMNS] - 1, -1, -1):
        variable = program.nonbasic[column]
        if program.lower[variable] == program.upper[variable]:
            _move(program, column, program.lower[variable] - program.values[variable])
            _drop_column(program, column)


@approximate
def _leaving_line(program: Program) -> tuple[int, float]:
    """By steepest edge: the line that is farthest outside its bounds, and the bound. The line is -1 if none is."""
    best_line, best_bound, best_score = -1, 0.0, 0.0
    for line in range(program.sizes[NUM_ROWS]):
        variable = program.basic[line]
        value = program.values[variable]
        bound = min(max(value, program.lower[variable]), program.upper[variable])
        if abs(bound - value) > _FEASIBILITY:
            entries, norm = program.tableau[line], 1e-12
            for column in range(program.sizes[NUM_COLUMNS]):
                norm += entries[column] * entries[column]
            score = (bound - value) ** 2 / norm
            if score > best_score:
                best_line, best_bound, best_score = line, bound, score
    return best_line, best_bound


@inner
def _entering_column(program: Program, line: int, direction: float) -> int:
    """Harris's ratio test: of the columns that move the line in `direction` at nearly least cost, the steepest.

    Returns -1 if no column can. A nonbasic variable is at one of its bounds, so it can move only one way.
    """
    entries, costs = program.tableau[line], program.reduced_costs
    limit = np.inf
    for column in range(program.sizes[NUM_COLUMNS]):
        way = _way_to_move(program, column)
        pace = way * direction * entries[column]
        ratio = (max(-way * costs[column], 0.0) + _DUAL_FEASIBILITY) / pace
        limit = min(limit, ratio if pace > _LEAST_PIVOT else np.inf)
    chosen, steepest = -1, _LEAST_PIVOT
    for column in range(program.sizes[NUM_COLUMNS]):
        way = _way_to_move(program, column)
        pace = way * direction * entries[column]
        if (pace > steepest) & (-way * costs[column] <= limit * pace):
            chosen, steepest = column, pace
    return chosen


@inline
def _way_to_move(program: Program, column: int) -> float:
    """Every lower bound that a column can rest on is 0, and every upper bound is 1."""
    return -1.0 if program.values[program.nonbasic[column]] > 0.5 else 1.0


@approximate
def _pivot(program: Program, line: int, column: int, bound: float) -> None:
    """The line's variable leaves the basis at `bound`, and the column's enters."""
    num_columns = program.sizes[NUM_COLUMNS]
    leaving, entries = program.basic[line], program.tableau[line, :num_columns]
    inverse = 1.0 / entries[column]
    _move(program, column, (bound - program.values[leaving]) * inverse)
    program.values[leaving] = bound
    for index in range(num_columns):
        entries[index] *= -inverse
    # Less one, so that adding a multiple of this line also clears the old entry of the pivot's column.
    entries[column] = inverse - 1.0
    for other in range(program.sizes[NUM_ROWS]):
        if other != line:
            add_multiple(program.tableau[other, :num_columns], entries, program.tableau[other, column])
    add_multiple(program.reduced_costs[:num_columns], entries, program.reduced_costs[column])
    entries[column] = inverse
    program.basic[line] = program.nonbasic[column]
    program.nonbasic[column] = leaving
    if program.lower[leaving] == program.upper[leaving]:
        _drop_column(program, column)


@inline
def count_afresh(program: Program) -> None:
    program.sizes[_PIVOTS] = program.sizes[RESTARTS] = 0


@inline
def _end(program: Program, status: int) -> int:
    count_afresh(program)
    return status


@inner
def solve(program: Program, goal: float, budget: Floats) -> int:
    """Pivot until the solution is feasible, z falls below `goal`, or the budget is spent."""
    _drop_fixed_columns(program)
    size = program.sizes[NUM_ROWS] + program.sizes[NUM_COLUMNS]
    while program.sizes[_PIVOTS] < 20 * size:  # far more than is needed, unless it cycles
        if objective(program) < goal:
            return _end(program, signed(BELOW_GOAL))
        line, bound = _leaving_line(program)
        if line < 0:
            return _end(program, signed(SOLVED))
        direction = 1.0 if bound > program.values[program.basic[line]] else -1.0
        column = _entering_column(program, line, direction)
        if column < 0:
            program.sizes[BLOCKED] = line
            return _end(program, signed(INFEASIBLE))
        _pivot(program, line, column, bound)
        program.sizes[_PIVOTS] += 1
        budget[WORK] += 200 + program.sizes[NUM_ROWS] * program.sizes[NUM_COLUMNS] / 4
        if spent(budget):
            break
    return UNFINISHED


@inner
def has_drifted(program: Program) -> bool:
    """Whether rounding has carried the values away from what the rows say."""
    for row in range(program.sizes[NUM_ROWS]):
        if not abs(_slack_value(program, row) - program.values[_slack_of(program, row)]) <= _MAX_DRIFT:
            return True
    return False


@inner
def write_multipliers(program: Program, infeasible: bool, multipliers: Floats) -> None:
    """A multiplier for each row: those that prove the bound on z or, if `infeasible`, that no x fits."""
    first_slack = _first_slack(program)
    multipliers[:] = 0.0
    slopes, sign = program.reduced_costs, -1.0
    if infeasible:
        variable = program.basic[program.sizes[BLOCKED]]
        slopes = program.tableau[program.sizes[BLOCKED]]
        sign = -1.0 if program.values[variable] < program.lower[variable] else 1.0
        if variable >= first_slack:
            multipliers[variable - first_slack] = 1.0
    for column in range(program.sizes[NUM_COLUMNS]):
        if program.nonbasic[column] >= first_slack:
            multipliers[program.nonbasic[column] - first_slack] = sign * slopes[column]
