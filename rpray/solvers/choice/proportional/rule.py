"""The rules partial and huff, as the algorithms see them. They share one game, and differ within it."""

from rpray.solvers.choice.proportional.ants import improve_reply
from rpray.solvers.choice.proportional.cuts import first_bound, single_gains
from rpray.solvers.choice.proportional.follower import best_reply, final_reply, warm_up
from rpray.solvers.choice.proportional.game import (
    ProportionalGame,
    fill_rival,
    leader_value,
    new_proportional_game,
)
from rpray.solvers.choice.proportional.moves import new_tools, search_reply, try_swap, value_ants, value_in_hand
from rpray.solvers.choice.proportional.separation import find_cut, new_cutter
from rpray.solvers.model.rule import Kernels, Rule, register

PROPORTIONAL = register(
    Rule(
        name="proportional",
        game_class=ProportionalGame,
        new_game=new_proportional_game,
        kernels=Kernels(fill_rival, value_in_hand, search_reply, try_swap, find_cut),
        warm_up=warm_up,
        leader_value=leader_value,
        best_reply=best_reply,
        final_reply=final_reply,
        gap_narrows_steadily=True,
        single_gains=single_gains,
        improve_reply=improve_reply,
        value_ants=value_ants,
        new_tools=new_tools,
        roughness=0.02,
        sparse_roughness=0.25,
        recombines=True,
        first_bound=first_bound,
        new_cutter=new_cutter,
        slight=3e-8,  # since nodes must close within a fraction of a millionth
        tailing_rounds=150,  # since cuts go on gaining ever less
        needs_proved_incumbent=True,
        aims_high=True,
        num_replies=64,
        snapshot_bytes=30_000_000,
    )
)
