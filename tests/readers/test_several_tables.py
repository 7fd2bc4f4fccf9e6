"""Several tables of sites, and each table's own sheet and columns."""

import json

import geopandas
import pandas
import pytest
import yaml
from typer.testing import CliRunner

import rpray
from rpray import InputError
from rpray.cli import app
from rpray.experiments.config import load_experiment
from rpray.experiments.plan import make_plan
from tests.support.files import as_csv, as_xlsx, as_zip, save
from tests.support.instances import read_instance

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TOWNS = [["name", "x", "y", "pop"], ["Ash", 0, 100, 5], ["Bray", 400, 0, 7], ["Cole", 900, 300, 9]]
RIVALS = [["store", "x", "y", "side"], ["R1", 100, 0, "follower-open"], ["R2", 800, 0, "follower-open"]]
PLOTS = [["name", "x", "y"], ["P1", 300, 0], ["P2", 600, 200]]


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return [save(tmp_path, as_csv(rows), f"{name}.csv") for name, rows in tables().items()]


def tables():
    return {"towns": TOWNS, "rivals": RIVALS, "plots": PLOTS}


def command(words):
    outcome = CliRunner().invoke(app, [*words.split(), "--json"], catch_exceptions=False)
    return json.loads(outcome.stdout)


def test_tables_of_sites_add_up_on_the_command_line_in_a_config_and_in_python(tmp_path, files):
    towns, rivals, plots = files
    instance = read_instance(towns, sites=[rivals, pandas.read_csv(plots)], columns={"side": "side"})
    assert (instance.site_ids, instance.follower_open.tolist()) == (("R1", "R2", "P1", "P2"), [0, 1])
    row = command("solve towns.csv --sites rivals.csv --sites plots.csv --column side=side -p 1 -r 1")
    entry = {"path": "towns.csv", "sites": ["rivals.csv", "plots.csv"], "columns": {"sites": {"side": "side"}}}
    config = save(tmp_path, yaml.safe_dump({"instances": [entry], "facilities": {"p": 1, "r": 1}}))
    assert (
        row["instance_hash"]
        == instance.content_hash
        == make_plan(load_experiment(config)).groups[0].source.content_hash
    )


def test_lists_of_ids_add_up_too(tmp_path, files):
    lists = [save(tmp_path, "Cole\n", "one"), save(tmp_path, "name,side\nAsh,leader-open\n", "other")]
    instance = read_instance(files[0], sites=lists, columns={"side": "side"})
    assert (instance.site_ids, instance.leader_open.tolist()) == (("Ash", "Cole"), [0])


def test_ids_that_two_tables_share_are_told_apart(tmp_path, files):
    more = save(tmp_path, "name,x,y\nP2,50,50\nP3,70,70\n", "more.csv")
    assert read_instance(files[0], sites=[files[2], more]).site_ids == ("P1", "P2 (plots.csv)", "P2 (more.csv)", "P3")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("name,x,y\nP2,600,200\n", {}, "'P2' is in both .*plots.csv and .*more"),
        ("Ash\n", {}, "plots.csv has coordinates and .*more has none"),
        ("name,x,y,area\nP3,1,1,5\n", {"columns": {"attractiveness": "area"}}, "plots.csv: there is no column 'area'"),
        ("name,x,y\nP3,1,1\n", {"columns": {"side": "owner"}}, "no column 'owner' for side"),
    ],
)
def test_tables_that_do_not_go_together(tmp_path, files, content, options, message):
    with pytest.raises(InputError, match=message):
        read_instance(files[0], sites=[files[2], save(tmp_path, content, "more")], **options)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--column id=name --column id=store", "--column id is given twice.*--column sites.id=store"),
        ("--column weight=pop --column weight=x", "--column weight is given twice"),
        ("--weights a.csv --weights b.csv", "--weights is given twice"),
        ("--sheet towns --sheet plots", "--sheet is given twice.*FILE:NAME"),
        ("--crs 25832 --crs 25833", "--crs is given twice"),
        ("--column weights.id=name", "no such table is given"),
        ("--sites plots.csv --column sites.id=store", "plots.csv: there is no column 'store'"),
        ("--column site.id=name", "Did you mean 'sites.id'"),
    ],
)
def test_no_option_is_dropped(files, flags, message):
    with pytest.raises(InputError, match=message):
        command(f"solve towns.csv -p 1 -r 1 {flags}")


def test_a_repeated_leader_adds_up_and_a_repeat_of_one_value_does_no_harm(files):
    row = command("evaluate towns.csv --leader Ash --leader Cole -r 1 --column id=name --column id=name")
    assert row["leader_sites"] == ["Ash", "Cole"]


def test_each_table_may_name_its_own_columns(tmp_path):
    first = save(tmp_path, "a,b,c,d\n7,Ash,0,100\n8,Bray,400,0\n")
    weights = save(tmp_path, "a,b,c\n30,8,7\n50,7,8\n", "weights")
    sites = save(tmp_path, "a,b,c,d\n300,0,P1,5\n600,200,P2,6\n", "sites")
    columns = {"id": "a", "x": "c", "y": "d", "weights.id": "b", "weight": "a"}
    columns |= {"sites.id": "c", "sites.x": "a", "sites.y": "b"}
    instance = read_instance(first, weights=weights, sites=sites, columns=columns)
    assert (instance.client_ids, instance.weights.tolist(), instance.site_ids) == (("7", "8"), [50, 30], ("P1", "P2"))
    assert instance.distances.sites.tolist() == [[300, 0], [600, 200]]


def in_one_file(folder, kind):
    """The file, and the ending of its tables' names."""
    if kind == "xlsx":
        return save(folder, as_xlsx([["Notes"]], **tables()), "all.xlsx"), ""
    if kind == "zip":
        return save(folder, as_zip({f"{name}.csv": as_csv(rows) for name, rows in tables().items()}), "all.zip"), ".csv"
    for name, (header, *rows) in tables().items():
        frame = pandas.DataFrame(rows, columns=header)
        layer = geopandas.GeoDataFrame(frame, geometry=geopandas.points_from_xy(frame.x, frame.y), crs=25832)
        layer.to_file(folder / "all.gpkg", layer=name)
    return folder / "all.gpkg", ""


@pytest.mark.parametrize("kind", ["xlsx", "zip", "gpkg"])
def test_tables_in_one_file_each_name_their_sheet(tmp_path, files, kind):
    path, ending = in_one_file(tmp_path, kind)
    towns, rivals, plots = (f"{path.name}:{name}{ending}" for name in tables())
    rest = "--column side=side --crs plane -p 1 -r 1"
    expected = command(f"solve towns.csv --sites rivals.csv --sites plots.csv {rest}")["instance_hash"]
    for first in (towns, f"{path.name} --sheet towns{ending}"):
        assert command(f"solve {first} --sites {rivals} --sites {plots} {rest}")["instance_hash"] == expected
    for options in ({"sites": path}, {"weights": path}):
        with pytest.raises(InputError, match=rf"given twice.*as in --\w+ \S+:plots{ending}"):
            read_instance(path, sheet=f"towns{ending}", **options)
    with pytest.raises(InputError, match="given twice"):
        read_instance(files[0], sheet=f"towns{ending}", weights=path, sites=path)
    with pytest.raises(InputError, match="Did you mean 'plots"):
        read_instance(towns, sites=f"{path}:plot{ending}")


def test_a_sheet_behind_a_colon_in_a_config_and_as_an_input_that_is_not_overwritten(tmp_path, files):
    path, _ = in_one_file(tmp_path, "xlsx")
    entry = {"path": "all.xlsx:towns", "sites": "all.xlsx:plots"}
    config = save(tmp_path, yaml.safe_dump({"instances": [entry], "facilities": {"p": 1, "r": 1}}))
    assert rpray.plan(config).table["instance"].to_pylist() == ["all"]
    path.rename("all.csv")
    with pytest.raises(InputError, match="is an input file"):
        command("solve towns.csv --sites all.csv:plots --assignments all.csv -p 1 -r 1")


def test_a_file_of_one_table_may_be_given_twice_and_has_no_other_sheet(tmp_path, files):
    book = save(tmp_path, as_xlsx(TOWNS), "one.xlsx")
    assert read_instance(book, sites=book, weights=book).content_hash == read_instance(files[0]).content_hash
    for source in (book, files[0]):
        with pytest.raises(InputError, match="no sheet"):
            read_instance(files[0], sites=f"{source}:plots")
        with pytest.raises(InputError, match="no sheet"):
            read_instance(f"{source}:plots")
    assert read_instance(files[0], sites=save(tmp_path, as_csv(PLOTS), "towns.csv:plots")).num_sites == 2
