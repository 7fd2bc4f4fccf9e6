"""A proof's state as bytes: plain arrays, which are safe to load."""

import io
from typing import NamedTuple

import numpy as np

from rpray.problem.arrays import Ints
from rpray.solvers.follower.exact import Verdict
from rpray.solvers.proof.nodes import Rows
from rpray.solvers.search import Improvement

_LAYOUT = 1  # of a node's row; a checkpoint in another layout is not used


class Checkpoint(NamedTuple):
    """No placement outside `nodes` keeps more than the best guarantee in `history`."""

    nodes: Rows
    known: Ints
    history: list[Improvement]
    num_subtrees: int  # at the start
    upper_bound: int
    iteration: int
    num_nodes: int
    seconds: float

    def to_bytes(self) -> bytes:
        steps, buffer = self.history, io.BytesIO()
        np.savez_compressed(
            buffer,
            nodes=self.nodes,
            known=self.known,
            counts=[_LAYOUT, self.num_subtrees, self.upper_bound, self.iteration, self.num_nodes],
            seconds=[self.seconds, *(step.seconds for step in steps)],
            placements=[step.placement for step in steps],
            replies=[step.verdict.reply for step in steps],
            values=[(step.iteration, step.verdict.value, step.verdict.guarantee, step.believed) for step in steps],
        )
        return buffer.getvalue()


def load_checkpoint(data: bytes) -> Checkpoint | None:
    arrays = np.load(io.BytesIO(data))
    layout, num_subtrees, upper_bound, iteration, num_nodes = arrays["counts"].tolist()
    if layout != _LAYOUT:
        return None
    seconds, *times = arrays["seconds"].tolist()
    steps = zip(times, arrays["placements"], arrays["replies"], arrays["values"].tolist(), strict=True)
    history = [
        Improvement(found, time, placement, Verdict(reply, value, guarantee), believed)
        for time, placement, reply, (found, value, guarantee, believed) in steps
    ]
    return Checkpoint(
        arrays["nodes"], arrays["known"], history, num_subtrees, upper_bound, iteration, num_nodes, seconds
    )
