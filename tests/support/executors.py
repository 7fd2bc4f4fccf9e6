"""An executor that stands in for a cluster."""

import pickle

from rpray.execution.tasks.ant_tasks import IN_BAND
from rpray.solvers.algorithms import game_with_key, key_of
from rpray.solvers.search.executor import Executor


def _copy_of(value):
    return pickle.loads(pickle.dumps(value, IN_BAND))


class AsOnAnotherMachine(Executor):
    """Its jobs get only what would travel, and so do their callers."""

    def __init__(self, instance):
        self.instance = _copy_of(instance)

    def map(self, job, game, shared, items):
        job, key, shared, items = _copy_of((job, key_of(game), shared, items))
        return _copy_of(job(game_with_key(self.instance, key), shared, items))

    map_each = map
