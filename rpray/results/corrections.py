"""Which runs an earlier version could get wrong.

The names of the corrections that bear on a run are part of its id. So a rerun does exactly those runs again, and
every other run keeps the id that it had.
"""

from rpray.problem.data import ProblemData
from rpray.problem.distances import TINY, has_tiny_numbers

_FAR_APART = 10**6  # the total weight over the least, beyond which HiGHS's word was taken too readily


def corrections_for(instance: ProblemData, algorithm: str) -> tuple[str, ...]:
    if instance.market.is_proportional:
        return ("underflow",) if instance.underflow.is_narrowed.any() else ()
    # Version 0.1.0, which the rest is about, had no other markets.
    if not instance.is_classic or len(instance.other_open):
        return ()
    applies = {
        "highs": algorithm == "im" and _has_weights_far_apart(instance),
        "scale": has_tiny_numbers(instance.distances) or instance.total_weight > 1 / TINY,
        "ties": instance.has_rounded_ties,
        "unreached": instance.distances.has_gaps(),
    }
    return tuple(name for name in applies if applies[name])


def _has_weights_far_apart(instance: ProblemData) -> bool:
    positive = instance.units[instance.units > 0]
    return len(positive) > 0 and int(positive.sum()) > _FAR_APART * int(positive.min())
