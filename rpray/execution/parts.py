"""Cuts a round's items into parts, for threads and for tasks."""

import math

_SHORTEST_PART = 0.0005  # seconds of work that pay for handing a part over, and for the Python around the kernels
_LONGEST_PART = 0.1  # seconds; an interrupted run waits for the parts that have begun


def shrinking_parts(items: range, seconds_per_item: float | None, divisor: int) -> list[range]:
    """Each takes the items that are left, over `divisor`. So they are few, and yet nobody waits long for the last."""
    seconds = _LONGEST_PART if seconds_per_item is None else seconds_per_item or _SHORTEST_PART  # untimed may be long
    least_size = math.ceil(_SHORTEST_PART / seconds)
    parts, start = [], items.start
    while (num_left := items.stop - start) > 0:
        even_size = min(num_left / divisor, _LONGEST_PART / seconds)
        size = max(math.ceil(even_size), least_size)
        if 2 * size > num_left + 1:
            size = num_left
        parts.append(range(start, start + size))
        start += size
    return parts
