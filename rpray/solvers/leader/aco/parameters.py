"""What a user can set of `aco`."""

from rpray.solvers.leader.tuning import WalkParameters
from rpray.solvers.search.settings import Count, Exponent, Positive, Share, Size


class AcoParameters(WalkParameters):
    leader_ants: Size = 8
    walks: Size = 2
    sweeps: Positive = 0.6
    patience: Positive = 0.2
    temperature: Share = 0.04
    alpha: Exponent = 1.0
    beta: Exponent = 1.5
    rho: Share = 0.9
    restart_after: Count = 10
