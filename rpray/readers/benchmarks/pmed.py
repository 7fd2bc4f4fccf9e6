"""OR-Library's p-median graphs."""

from rpray.readers.containers.text import Text
from rpray.readers.layouts.roads import Edges, new_network
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks, check_file_size


def read_pmed(text: Text, options: InputOptions, remarks: Remarks) -> Parsed:
    """`vertices edges p`, then `from to length`. Of repeated edges the last counts, as in OR-Library."""
    (line, first), *body = text.filled_lines()
    num_vertices, num_edges, _ = map(int, text.numbers([(line, first)], 3, "numbers in the first line"))
    check_file_size(text.path, num_vertices, num_vertices, makes_matrix=False)
    if len(body) != num_edges:
        error = text.too_short if len(body) < num_edges else text.error
        raise error(
            body[-1][0] if body else line,
            f"found {len(body):,} edges, but the first line of this OR-Library graph says {num_edges:,}. For another "
            "format, give --format.",
        )
    edges: Edges = {}
    for line, words in body:
        tail, head, length = text.numbers([(line, words)], 3, "numbers of an edge").tolist()
        if not all(end.is_integer() and 1 <= end <= num_vertices for end in (tail, head)):
            raise text.error(line, f"the edge {words!r} must join vertices from 1 to {num_vertices}.")
        edges[int(tail) - 1, int(head) - 1] = edges[int(head) - 1, int(tail) - 1] = length
    return Parsed("an OR-Library graph", new_network(num_vertices, edges))
