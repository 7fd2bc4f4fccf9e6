import numpy as np
import pytest

from rpray import InputError
from rpray.problem.large import aggregation, limits
from rpray.problem.large.aggregation import coordinates_of
from rpray.problem.ranks import rank_sites
from rpray.problem.spatial_order import spatial_order
from tests.support.files import as_csv, fake_cgroups, save
from tests.support.instances import from_matrix, from_points, generate, read_instance
from tests.support.oracles import matrix


def points(count):
    return np.random.default_rng(1).random((count, 2))


def test_runs_of_the_spatial_order_are_compact_even_from_a_bare_matrix():
    places = points(1000)
    instance = from_matrix(np.linalg.norm(places[:50, None] - places, axis=2))
    order = spatial_order(coordinates_of(instance.distances, instance.rank().order), [40, 10])
    assert sorted(order) == list(range(1000))
    for length in (40, 10):
        spreads = places[order].reshape(-1, length, 2).std(axis=1)
        assert spreads.mean() < 0.5 * np.sqrt(length / 1000)  # a square of that many has 0.29 times the root


def test_a_aggregation_without_merging_is_the_same_instance_in_another_order():
    instance = generate("euclidean", 300)
    ranking, (own,) = instance.rank(), instance.aggregations
    assert sorted(own.clients) == list(range(300))
    assert (own.ranks == ranking.ranks[:, own.clients]).all() and (own.order == ranking.order[own.clients]).all()
    assert (own.units == instance.units[own.clients]).all()
    assert own.block_ranks.T.tolist() == [
        own.ranks[:, first : first + 64].min(axis=1).tolist() for first in range(0, 300, 64)
    ]


def test_merging_keeps_all_weight_that_a_site_reaches_near_where_it_was(monkeypatch):
    monkeypatch.setattr(aggregation, "_MERGED_CLIENTS", 500)
    places = points(2003)
    weights = np.arange(2003) % 5
    instance = from_points(places, weights, sites=places[:60], max_distance=0.15)
    is_reached = (matrix(instance) <= 0.15).any(axis=0)
    (own,) = instance.aggregations
    assert len(own.clients) == 501 and not is_reached.all()
    assert own.units.sum() == weights[is_reached].sum() and is_reached[own.clients[own.units > 0]].all()
    west = weights[is_reached & (places[:, 0] < 0.5)].sum()
    assert own.units[places[own.clients, 0] < 0.5].sum() == pytest.approx(west, rel=0.03)


@pytest.mark.parametrize(("merged_clients", "sizes"), [(8000, [4501, 563]), (2000, [2251, 282])])
def test_each_group_of_an_coarse_level_is_eight_neighbours_on_the_aggregation(monkeypatch, merged_clients, sizes):
    monkeypatch.setattr(aggregation, "_MERGED_CLIENTS", merged_clients)
    places = points(4501)
    fine, coarse_level = from_points(places, np.arange(4501) % 5, sites=places[:250]).aggregations
    assert [len(fine.clients), len(coarse_level.clients)] == sizes
    assert (coarse_level.units == np.add.reduceat(fine.units, np.arange(0, sizes[0], 8))).all()
    offsets = places[fine.clients] - places[coarse_level.clients].repeat(8, axis=0)[: sizes[0]]
    assert np.linalg.norm(offsets, axis=1).mean() < 0.6 / np.sqrt(sizes[1])  # in a square it is 0.38 of the side


def test_small_instances_and_split_clients_have_no_aggregation():
    large = generate("euclidean", 300)
    assert large.aggregations
    assert not large.in_market({"choice": "huff"}).aggregations and not generate("euclidean", 200).aggregations


def test_the_clients_of_a_random_matrix_are_never_merged(monkeypatch):
    monkeypatch.setattr(aggregation, "_MERGED_CLIENTS", 100)
    assert [len(own.clients) for own in generate("uniform", 2100, num_sites=300).aggregations] == [2100]
    monkeypatch.setattr(aggregation, "_MAX_PAIRS", 50_000)
    assert not generate("uniform", 300).aggregations


def test_ranking_on_threads_gives_the_same_tables():
    distances = from_points(points(1500).round(2) / 3, max_distance=0.2).trips
    for alone, threaded in zip(rank_sites(distances), rank_sites(distances, num_threads=3), strict=True):
        assert np.array_equal(alone, threaded)


def test_the_limit_follows_the_memory_that_is_available(monkeypatch, tmp_path):
    path = save(tmp_path, as_csv([["x", "y"], *([index, index % 7] for index in range(32_000))]), "towns.csv")
    monkeypatch.setattr(limits, "available_memory", lambda: 5e9)
    assert read_instance(path).num_sites == 32_000
    monkeypatch.setattr(limits, "available_memory", lambda: 4e9)
    with pytest.raises(InputError, match=r"towns.csv: 32,000 sites .* needs 4.9 GB, and 4.0 GB are available.*--sites"):
        read_instance(path)


def test_what_version_one_took_is_never_refused_for_memory(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 0)
    limits.check_size(10_000, 20_000)
    with pytest.raises(InputError, match="this machine's memory"):
        limits.check_size(10_000, 20_001)


def test_a_matrix_is_not_made_beyond_its_own_limit():
    with pytest.raises(InputError, match="200,000,000 pairs for distances in this form"):
        generate("uniform", 15_000)


@pytest.mark.parametrize(
    ("own", "files", "room"),
    [
        (
            "0::/job/step",
            {"job/memory.max": 900, "job/memory.current": 500, "job/memory.stat": "inactive_file 70"},
            470,
        ),
        ("0::/", {"memory.max": "max", "memory.current": 5, "memory.stat": ""}, None),
        (
            "4:memory:/elsewhere\n2:cpu:/",
            {
                "memory/memory.limit_in_bytes": 900,
                "memory/memory.usage_in_bytes": 800,
                "memory/memory.stat": "active_file 1\ntotal_active_file 30",
            },
            130,
        ),
    ],
)
def test_a_container_or_a_batch_job_limits_the_memory(monkeypatch, tmp_path, own, files, room):
    fake_cgroups(monkeypatch, tmp_path, own, files)
    assert limits.available_memory() == room if room else limits.available_memory() > 10**6
