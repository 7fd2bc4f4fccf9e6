"""Aiming high: ask first whether any placement beats a value near the bound, and only then lower ones.

A tree grows steeply with the gap between its bound and its threshold. Where the optimum lies near the bound, a high aim
finds it in a small tree. Where it does not, the small trees cost little beside the last.
"""

from rpray.solvers.proof.tree import Node

_LEVELS = (0.85, 0.7, 0.55, 0.4)  # shares of the gap: finer steps overshoot the optimum less, and repeat more


class Aims:
    def __init__(self) -> None:
        self.has_begun = False
        self._levels: list[int] = []
        self._nodes: list[Node] = []

    def begin(self, nodes: list[Node], threshold: int) -> None:
        """`nodes` are all that are open. They are gone through once for each aim."""
        gap = max(node.bound for node in nodes) - threshold
        self.has_begun = True
        self._levels = [threshold + int(share * gap) for share in _LEVELS]
        self._nodes = list(nodes)

    def raised(self, threshold: int) -> int:
        """The threshold for the tree just now."""
        return max([threshold, *self._levels[:1]])

    def put_off(self, threshold: int) -> list[Node]:
        """Nodes for the placements that beat the threshold, but not the aim. The tree drops those."""
        aim = self.raised(threshold)
        return [node._replace(bound=min(node.bound, aim)) for node in self._nodes if min(node.bound, aim) > threshold]

    def lower(self, threshold: int) -> list[Node]:
        """Call this when the tree has no node left. Returns those for the next aim."""
        nodes = self.put_off(threshold)
        self._levels = self._levels[1:]
        return nodes
