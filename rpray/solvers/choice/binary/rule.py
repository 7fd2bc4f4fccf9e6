"""The rule nearest, as the algorithms see it."""

from rpray.solvers.choice.binary.ants import improve_reply
from rpray.solvers.choice.binary.follower import best_reply, final_reply, warm_up
from rpray.solvers.choice.binary.game import (
    BinaryGame,
    fill_rival,
    first_bound,
    leader_value,
    new_binary_game,
    single_gains,
    with_open,
)
from rpray.solvers.choice.binary.moves import estimate, new_tools, search_reply, try_swap, value_in_hand
from rpray.solvers.choice.binary.own_gain import new_own_gain_view
from rpray.solvers.choice.binary.separation import find_cut, new_cutter
from rpray.solvers.model.rule import Kernels, Rule, register

BINARY = register(
    Rule(
        name="binary",
        is_smooth=False,
        game_class=BinaryGame,
        new_game=new_binary_game,
        kernels=Kernels(fill_rival, value_in_hand, search_reply, try_swap, find_cut),
        warm_up=warm_up,
        leader_value=leader_value,
        best_reply=best_reply,
        final_reply=final_reply,
        with_open=with_open,
        new_own_gain_view=new_own_gain_view,
        single_gains=single_gains,
        improve_reply=improve_reply,
        estimate=estimate,
        new_tools=new_tools,
        first_bound=first_bound,
        new_cutter=new_cutter,
    )
)
