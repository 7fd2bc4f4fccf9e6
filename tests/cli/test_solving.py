import csv
import json
import signal

import numba
import numpy as np
import pyarrow.parquet as pq
import pytest

import rpray as api
from rpray.kernels import numba_internals
from rpray.results.schema import RUNS
from tests.support.files import TOWNS, as_csv, as_xlsx, save
from tests.support.instances import generate, read_instance
from tests.support.oracles import optimum
from tests.support.processes import TIMES


def test_help_and_version_import_nothing_heavy(rpray):
    rpray.inject("import sys; sys.modules.update(dict.fromkeys(['numpy', 'numba', 'ray', 'pyarrow']))")
    assert rpray("--version").stdout == f"rpray {api.__version__}\n"
    assert "--leader-open" in rpray("solve", "--help").stdout


def test_solving_a_csv_loads_no_library_that_it_does_not_need(rpray):
    unneeded = ["ray", "pandas", "psutil", "filelock", "pyarrow.parquet", "pyarrow.fs", "rich.console"]
    if numba.__version__.startswith(numba_internals._TESTED_VERSION):
        unneeded += ["numba.np.arrayobj", "numba.np.polynomial", "scipy.linalg"]
    rpray.inject(f"import atexit, sys; atexit.register(lambda: print('loaded:', sys.modules.keys() & {unneeded}))")
    save(rpray.folder, as_csv(TOWNS), "towns.csv")
    assert "loaded: set()" in rpray("solve", "towns.csv", "-p", 1, "-r", 1).stdout


def test_an_instance_that_is_no_table_is_solved_without_arrows_functions(rpray):
    rpray.inject("import sys; sys.modules['pyarrow.compute'] = None")
    assert "The leader keeps 4,361" in rpray("solve", "sobolev:111", "-p", 10, "-r", 10).stdout


def test_an_analyst_gets_the_answer_in_their_own_names(rpray):
    rpray.inject("import sys; sys.modules['ray'] = None")
    path = save(rpray.folder, as_xlsx(TOWNS), "towns.xlsx")
    output = rpray(
        "solve",
        "towns.xlsx",
        "-p",
        1,
        "-r",
        2,
        "--leader-open",
        '"Halle, Saale"',
        "--assignments",
        "a.geojson",
        "--plot",
        "map.svg",
    )
    value = optimum(read_instance(path, leader_open=["Halle, Saale"]), 1, 2)
    assert "6 sites, 6 clients, great-circle" in output.stderr
    for part in (
        f"The leader keeps {value:,.0f}",
        "Köln",
        "1,084,831",
        "Proved: this is the follower's best reply",
        "p-median",
    ):
        assert part in output.stdout
    features = json.loads((rpray.folder / "a.geojson").read_text("utf-8"))["features"]
    assert features[0]["geometry"]["coordinates"] == [6.9603, 50.9375] and len(features) == 6 + 4
    assert (
        sum(feature["properties"].get("weight", 0) for feature in features if feature["properties"]["side"] == "leader")
        == value
    )
    assert (rpray.folder / "map.svg").stat().st_size


@pytest.mark.ray
def test_json_is_a_row_and_the_same_through_ray(rpray):
    save(rpray.folder, as_csv(TOWNS), "towns.csv")
    words = ["evaluate", "towns.csv", "--leader", "007, Köln", "-r", 1, "--unit-weights", "--json"]
    local, remote = (json.loads(rpray(*words, *more).stdout) for more in ([], ["--workers", 1]))
    assert list(local) == RUNS.names and local["leader_sites"] == ["Köln", "007"]
    assert local["total_weight"] == 6
    assert {name for name in local if local[name] != remote[name]} <= {*TIMES, "node", "cores"}


def test_foresight_is_the_gain_over_the_median(rpray):
    save(rpray.folder, "id,x,y,w\nwest,0,0,3\nmiddle,5,0,1\neast,10,0,3\nfar,10,1,0\n", "line.csv")
    output = rpray("solve", "line.csv", "-p", 1, "-r", 2, "--algorithm", "exact").stdout
    assert "keeps 3 (42.9%)" in output and "placement is optimal" in output
    assert "p-median placement: middle) would keep 1 (14.3%)" in output and "Foresight is worth 2." in output
    assert "oresight" not in rpray("solve", "line.csv", "-p", 1, "-r", 0).stdout


def test_pairs_out_of_reach_are_reported_and_assignments_are_safe_to_open(tmp_path):
    path = save(tmp_path, "site,client,km,demand\nP,=cmd,1,5\nQ,-b,2,7\nR,c,3,1\n")
    result = api.evaluate(path, ["P"], 1, missing="unreachable")
    assert (result.leader_value, result.follower_value, result.unreached_weight) == (5, 7, 1)
    assert "No open site reaches clients of weight 1" in result.summary()
    for name in ("a.csv", "a.parquet"):
        result.write_assignments(tmp_path / name)
    rows = list(csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert rows[1:] == [
        ["'=cmd", "5.0", "leader", "P", "1.0"],
        ["'-b", "7.0", "follower", "Q", "2.0"],
        ["c", "1.0", "", "", ""],
    ]
    assert pq.read_table(tmp_path / "a.parquet")["client"].to_pylist() == ["=cmd", "-b", "c"]
    with pytest.raises(api.InputError, match="GeoJSON needs latitudes"):
        result.write_assignments(tmp_path / "a.geojson")


def test_with_a_client_out_of_reach_only_a_proved_reply_is_called_a_guarantee():
    distances = np.random.default_rng(1).random((500, 2000))
    distances[:, 0] = 5
    rough = api.evaluate(distances, range(1, 11), 25, max_distance=2, time_limit=0.01)
    proved = api.evaluate(distances, range(1, 11), 1, max_distance=2)
    assert (rough.unreached_weight, rough.certified, proved.certified) == (1, False, True)
    for text in (rough.summary(), rough._repr_html_()):
        assert "is a guarantee" not in text and "Not proved: that this reply leaves the leader least" in text
    assert "is a guarantee" in proved.summary()


@pytest.mark.parametrize("family", ["euclidean", "uniform"])
def test_generated_files_are_the_generated_instances(rpray, family):
    rpray("generate", family, "--size", 15, "--seed", 4, "--output", "made.csv")
    assert read_instance(rpray.folder / "made.csv").content_hash == generate(family, 15, seed=4).content_hash
    assert "holds something else" in rpray("generate", family, "--output", "made.csv", status=2).stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "towns.csv", "-p", 4, "-r", 3], "4 + 3 = 7"),
        (["solve", "towns.csv", "-p", 1, "-r", 1, "--time-limit", "nan"], "finite"),
        (["solve", "towns.csv", "-p", 1, "-r", 1, "--missing", "unreachble"], "--missing: unknown value"),
        (["solve", "towns.csv", "-p", 1, "-r", 1, "--assignments", "towns.csv"], "would be overwritten"),
        (["evaluate", "towns.csv", "--leader", "Köln", "--leader-open", "Köln", "-r", 1], "open already"),
    ],
)
def test_bad_input_exits_2(rpray, words, message):
    save(rpray.folder, as_csv(TOWNS), "towns.csv")
    output = rpray(*words, status=2)
    assert message in output.stderr and not output.stdout


@pytest.mark.parametrize("algorithm", ["aco", "im"])
@pytest.mark.slow
def test_ctrl_c_ends_a_search_that_is_showing_progress(rpray, algorithm):
    rpray("generate", "euclidean", "-o", "made.csv")
    process = rpray.start("solve", "made.csv", "-p", 9, "-r", 9, "--algorithm", algorithm, "--time-limit", 900)
    assert any("iteration" in line for line in process.stderr)
    process.send_signal(signal.SIGINT)
    rpray.finish(process, 130)


@pytest.mark.slow
def test_a_bad_market_exits_with_2_and_its_cause(rpray):
    for flags, cause in (
        (["--decay", "power:2"], "a decay has no effect under the rule nearest"),
        (["--max-distance", "-1"], "--max-distance: found -1.0"),
        (["--choice", "huff", "--algorithm", "im"], "im does not support the rule huff"),
    ):
        errors = rpray("solve", "sobolev:111", "-p", 2, "-r", 2, *flags, status=2).stderr
        assert f"Error: {cause}" in errors and ".." not in errors


@pytest.mark.parametrize(
    ("size", "p", "choice", "advice"),
    [
        (100, 15, "nearest", "`--algorithm exact` usually proves"),
        (300, 3, "nearest", "`--algorithm exact` usually proves"),
        (300, 15, "nearest", "may be out of reach"),
        (100, 15, "huff", "may be out of reach"),
    ],
)
def test_the_summary_says_whether_a_proof_is_within_reach(size, p, choice, advice):
    result = api.solve(generate("euclidean", size), p, p, choice=choice, stop={"iterations": 1, "seconds": 0.3})
    assert advice in result.summary()


def test_a_terminal_sees_a_single_run_once_it_has_lasted(rpray):
    shown = rpray.on_a_terminal("solve", "sobolev:111", "-p", 5, "-r", 5, "--time-limit", 1.5)
    assert b" s, iteration " in shown and "━".encode() not in shown


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["solve", "-p", 1, "--algorithm", "exatc"], "unknown algorithm"), (["evaluate", "--time-limit", -1], "seconds")],
)
def test_a_mistaken_flag_is_named_before_the_file_is_read(rpray, words, cause):
    assert cause in rpray(*words, "absent.csv", "-r", 1, status=2).stderr


def test_an_id_that_is_a_negative_number_is_written_as_it_is(shared, rpray):
    rpray("evaluate", shared / "defaults/more/minus_ids.csv", "--leader=-101", "-r", 1, "--assignments", "out.csv")
    assert (rpray.folder / "out.csv").read_text("utf-8-sig").splitlines()[1] == "-101,100.0,leader,-101,0.0"
