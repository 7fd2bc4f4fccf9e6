"""The public evaluator."""

from typing import Unpack

from rpray.api.instances import InstanceSource, SourceKeywords, as_problem
from rpray.api.progress import display_for
from rpray.execution.single import get_ready
from rpray.execution.threads import ThreadExecutor
from rpray.machine import usable_cores
from rpray.problem.checks import checked_whole
from rpray.problem.errors import InputError
from rpray.solvers.algorithms import has_own_reply, kernel_sets
from rpray.solvers.valuer import VALUER_KERNELS, Valuer


class Evaluator(Valuer):
    """The exact follower, for a search of your own. It remembers useful replies from call to call.

    Sites are indices from 0 here, in arrays or lists, and a placement may have any number of them. One thread at a
    time may use it.

    Parameters
    ----------
    instance
        An Instance, a file, a table such as a DataFrame, or distances with shape (sites, clients).
    r
        How many sites the follower opens. Beside a `follower_budget` it is a limit, and may be left out.
    threads
        How many cores `values` may use. By default all.
    progress
        Say on standard error how the file was read, and if kernels have to be compiled first.
    **options
        As for `solve`.

    Raises
    ------
    InputError
        If the instance or r cannot be used. The methods raise it for an illegal placement.

    Examples
    --------
    >>> evaluator = rpray.Evaluator("sobolev:111", r=5, unit_weights=True)
    >>> evaluator.value([10, 12, 37, 67, 90])
    47.0
    """

    def __init__(
        self,
        instance: InstanceSource,
        r: int | None = None,
        *,
        threads: int | None = None,
        progress: bool = False,
        **options: Unpack[SourceKeywords],
    ) -> None:
        r = None if r is None else checked_whole(r, "r", least=0)
        num_threads = usable_cores() if threads is None else checked_whole(threads, "threads", least=1)
        problem = as_problem(instance, options, progress)
        if problem.market.sites_on_edges:
            raise InputError("an Evaluator takes sites by index, and a point on an edge has none. Use rpray.evaluate.")
        if has_own_reply(problem, r):
            raise InputError("an Evaluator's bounds hold only for the worst case. For own-gain, use rpray.evaluate.")
        problem.check_follower(r)
        with display_for(progress) as display:
            get_ready(problem, kernel_sets(problem, VALUER_KERNELS), num_threads, display)
        super().__init__(problem, r, ThreadExecutor(num_threads, report=lambda _: None), seed=0)
