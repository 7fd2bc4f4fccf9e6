"""The public ways to make an instance, for tests that look inside it."""

import rpray
from rpray.problem.instance import data_of


def _giving_its_data(make):
    return lambda *arguments, **options: data_of(make(*arguments, **options))


generate = _giving_its_data(rpray.generate)
read_instance = _giving_its_data(rpray.read_instance)
from_matrix = _giving_its_data(rpray.Instance.from_matrix)
from_points = _giving_its_data(rpray.Instance.from_points)
