"""A generated instance as the text of a file that rpray reads back unchanged."""

import numpy as np

from rpray.problem.data import ProblemData
from rpray.problem.distances import Points


def as_text(instance: ProblemData) -> str:
    """A point table or, for a matrix, a long-form table, since that has room for the weights."""
    weights = instance.weights.astype(np.int64).tolist()
    if isinstance(instance.distances, Points):
        points = zip(instance.client_ids, instance.distances.clients.tolist(), weights, strict=True)
        rows = [f"{client},{_digits(x)},{_digits(y)},{weight}\n" for client, (x, y), weight in points]
        return "id,x,y,weight\n" + "".join(rows)
    lines = ["site,client,distance,weight\n"]
    for index, site in enumerate(instance.site_ids):
        distances = instance.distances.from_sites(np.array([index]))[0].astype(np.int64).tolist()
        row = zip(instance.client_ids, distances, weights, strict=True)
        lines.append("".join(f"{site},{client},{distance},{weight}\n" for client, distance, weight in row))
    return "".join(lines)


def _digits(coordinate: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(coordinate).removesuffix(".0")
