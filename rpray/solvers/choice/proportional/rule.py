"""The rules partial and huff, as the algorithms see them. They share one game, and differ within it."""

from rpray.solvers.choice.proportional.ants import improve_reply
from rpray.solvers.choice.proportional.cuts import first_bound, single_gains
from rpray.solvers.choice.proportional.follower import best_reply, final_reply, warm_up
from rpray.solvers.choice.proportional.game import (
    ProportionalGame,
    fill_rival,
    leader_value,
    new_proportional_game,
    with_open,
)
from rpray.solvers.choice.proportional.moves import estimate, new_tools, search_reply, try_swap, value_in_hand
from rpray.solvers.choice.proportional.own_gain import new_own_gain_view
from rpray.solvers.choice.proportional.separation import find_cut, new_cutter
from rpray.solvers.model.rule import Kernels, Rule, register

PROPORTIONAL = register(
    Rule(
        name="proportional",
        is_smooth=True,
        game_class=ProportionalGame,
        new_game=new_proportional_game,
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
