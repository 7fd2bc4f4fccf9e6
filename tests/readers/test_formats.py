"""Each format gives back the ranks that were written, and no damage to it gives a traceback."""

import contextlib
import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rpray import InputError, Instance, read_instance
from tests.support import files
from tests.support.files import save
from tests.support.oracles import matrix

randoms = st.integers(0, 2**32).map(np.random.default_rng)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("formats")


def check_ranks(folder, written, distances):
    for name, (content, options) in written.items():
        assert np.array_equal(
            read_instance(save(folder, content), **options).ranks, Instance.from_matrix(distances).ranks
        ), name


@settings(max_examples=40)
@given(randoms)
def test_matrices(folder, random):
    distances = random.integers(0, random.choice([4, 10**6]), random.integers(2, 9, 2)) / random.choice([1, 8, 1000])
    check_ranks(folder, files.matrix_files(distances), distances)


@settings(max_examples=40)
@given(randoms)
def test_points(folder, random):
    whole = random.integers(-6, random.choice([6, 10**5]), (random.integers(2, 12), 2))
    check_ranks(folder, files.point_files(whole / 10), ((whole[:, None] - whole) ** 2).sum(axis=2))


@settings(max_examples=40)
@given(randoms)
def test_graphs(folder, random):
    size = int(random.integers(3, 10))
    tenths = {
        (int(random.integers(end)), end): int(random.integers(5))
        for end in [*range(1, size), *random.integers(1, size, 4).tolist()]
    }
    paths = np.where(np.eye(size), 0, np.inf)
    for (start, end), length in tenths.items():
        paths[start, end] = paths[end, start] = length
    for via in range(size):
        paths = np.minimum(paths, paths[:, via, None] + paths[via])
    check_ranks(
        folder,
        files.graph_files(size, [[start + 1, end + 1, length / 10] for (start, end), length in tenths.items()]),
        paths,
    )


@pytest.mark.parametrize(
    "layout",
    [
        "FULL_MATRIX",
        *(
            f"{side}_{diagonal}{way}"
            for side in ("UPPER", "LOWER")
            for diagonal in ("", "DIAG_")
            for way in ("ROW", "COL")
        ),
    ],
)
def test_tsplib_layouts(tmp_path, layout):
    half = np.triu(np.random.default_rng(1).integers(1, 99, (6, 6)), 1)
    cells = [(first, second) if "COL" not in layout else (second, first) for first in range(6) for second in range(6)]
    listed = [
        (half + half.T)[row, column]
        for row, column in cells
        if layout == "FULL_MATRIX"
        or (row == column and "DIAG" in layout)
        or (row < column if "UPPER" in layout else row > column)
    ]
    content = files.tsplib("EXPLICIT", 6, [listed[:4], listed[4:]], layout)
    assert np.array_equal(matrix(read_instance(save(tmp_path, content))), half + half.T)


@pytest.mark.parametrize(
    ("kind", "rounded"),
    [("EUC_2D", lambda d: int(d + 0.5)), ("CEIL_2D", math.ceil), ("ATT", lambda d: math.ceil(d / 10**0.5))],
)
def test_tsplib_rounds_as_it_defines(tmp_path, kind, rounded):
    points = np.random.default_rng(2).random((8, 2)) * 90
    content = files.tsplib(kind, 8, [[index + 1, *point] for index, point in enumerate(points)])
    assert matrix(read_instance(save(tmp_path, content))).tolist() == [
        [rounded(math.dist(one, other)) for other in points] for one in points
    ]


SAMPLES = {
    **files.matrix_files(np.arange(20.0).reshape(4, 5) % 7),
    **files.point_files(np.arange(10.0).reshape(5, 2) ** 2),
    **files.graph_files(4, [[1, 2, 3], [2, 3, 1], [3, 4, 2], [1, 3, 9]]),
    "towns": (files.as_csv(files.TOWNS, ";"), {}),
    "geo": (files.tsplib("GEO", 3, [[1, 38.24, 20.42], [2, 39.57, 26.15], [3, 40.56, 25.32]]), {}),
    "explicit": (files.tsplib("EXPLICIT", 3, [[1, 2], [3]], "UPPER_ROW"), {}),
}
JUNK = [
    b"",
    b"\n",
    b",",
    b";",
    b'"',
    b" ",
    b"\t",
    b"-",
    b"nan",
    b"inf",
    b"1e999",
    b"1e300",
    b"\xff",
    b"\0",
    b"99999999999",
    b".",
    b"x",
    "٣²".encode(),
    b"\r",
]


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=120)
@given(random=randoms)
def test_mutated_files_are_read_or_refused(folder, name, random):
    content, options = SAMPLES[name]
    data = content if isinstance(content, bytes) else content.encode()
    for _ in range(random.integers(1, 4)):
        start = int(random.integers(len(data) + 1))
        data = data[:start] + JUNK[random.integers(len(JUNK))] + data[start + random.choice([0, 1, 1, 3, 12, 10**6]) :]
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        instance = read_instance(save(folder, data), **(options if random.random() < 0.5 else {}))
        assert (matrix(instance) >= 0).all() and np.isfinite(matrix(instance)).all()
