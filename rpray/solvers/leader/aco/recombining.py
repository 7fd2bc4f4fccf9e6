"""Puts the best placement together from the sites at which walks have ended.

Where clients are split, many placements lie within a hair of each other, and the best differs from a walk's in
several sites at once. The proof's tree finds it quickly among so few sites. Here it only searches, and proves nothing.
"""

from typing import Any, cast

import numpy as np

from rpray.problem.arrays import Flags, Ints, frozen
from rpray.solvers.model.game import Ant, AnyGame, Verdict, legal_reply
from rpray.solvers.proof.aims import Aims
from rpray.solvers.proof.branching import new_pseudo_costs
from rpray.solvers.proof.tree import Node, Tree
from rpray.solvers.search.state import Search


def recombine(search: Search, sites: Flags, known: Ints, work: float) -> Ant:
    """Offers what it finds among these sites to the incumbent. Returns the incumbent's best."""
    incumbent = search.incumbent

    def offer(game: AnyGame, placement: Ints, start: Ints, **_: Any) -> Verdict:
        reply = legal_reply(game, placement, start)
        verdict = incumbent.offer(placement, reply, search.rule.leader_value(game, placement, reply))
        return verdict._replace(guarantee=verdict.value)  # the tree takes its word, whether or not it is proved

    game = cast(Any, search.game)._replace(free=frozen(sites))
    replies = np.resize(known, (search.rule.num_replies, search.r))
    tree = Tree(
        game, search.p, incumbent.value + game.tolerance, replies, new_pseudo_costs(game), search.deadline, offer
    )
    tree.max_work = work
    bound = search.rule.first_bound(search.game, search.p, incumbent.best.verdict.reply)
    nodes, aims = [Node(decisions=(), bound=bound)], Aims()
    while nodes and not tree.must_pause(search.deadline):
        tree.threshold = aims.raised(incumbent.value + game.tolerance)
        nodes += tree.expand(nodes.pop(), search.deadline)
        if not nodes:
            nodes = aims.lower(incumbent.value + game.tolerance)
        elif tree.num_nodes and not aims.has_begun:
            aims.begin(nodes, tree.threshold)
        search.report()
    return Ant(incumbent.best.placement, incumbent.best.verdict.reply, incumbent.value)
