"""Open stores as people have them: a file for each side, one file with brands, or columns of a travel table."""

import json

import pandas
import pytest

import rpray as api
from tests.readers.test_stores import LAYOUTS
from tests.support.doubts import asked
from tests.support.files import save
from tests.support.instances import read_instance
from tests.support.oracles import matrix
from tests.support.processes import TIMES

pytestmark = pytest.mark.filterwarnings("error")

FILES = {
    "towns": "town,lat,lon,population\nAsh,50,8,10\nBay,50.1,8.1,20\nCole,50.2,8,40\n",
    "plots": "id,lat,lon,area\n1,50.05,8.05,700\n9,50.15,8.05,\n",
    "ours": "id,lat,lon,m2\n1,50.01,8.01,100\n2,50.11,8.11,200\n",
    "theirs": "id,lat,lon,area\n1,50.21,8.01,300\n",
    "all": "id,chain,lat,lon,area\nA1,Acme,50.0102,8.01,110\nA2,ACME,50.11,8.1101,210\nB1,Bolt,50.21,8.01,300\n"
    'C1,"Cox, Son",50.2,8.1,400\n',
    "trips": "store,client,minutes,area,brand\nA,x,1,100,Acme\nA,y,5,,\nB,x,4,,\nB,y,2,300,Bolt\n"
    "P,x,3,50,\nP,y,3,50,\nC,x,9,70,Cox\nC,y,9,70,Cox\n",
}
HUFF = {"choice": "huff", "default_attractiveness": 150}
BRANDS = {"leader_brand": "acme", "follower_brand": "Bolt"}


@pytest.fixture
def files(tmp_path):
    return {name: save(tmp_path, content, f"{name}.csv") for name, content in FILES.items()}


def owners(instance):
    return [instance.name_sites(sites) for sites in (instance.leader_open, instance.follower_open, instance.other_open)]


def sizes(instance):
    return dict(zip(instance.site_ids, instance.attractiveness.tolist(), strict=True))


def test_a_file_for_each_side_with_ids_that_collide_and_headings_that_differ(files):
    tables = {"sites": files["plots"], "leader_stores": files["ours"], "follower_stores": files["theirs"]}
    columns = {"attractiveness": "area", "leader-stores.attractiveness": "m2"}
    instance = read_instance(files["towns"], columns=columns, **tables, **HUFF)
    assert owners(instance) == [["1 (ours.csv)", "2"], ["1 (theirs.csv)"], []]
    assert sizes(instance) == {"1 (ours.csv)": 100, "2": 200, "1 (theirs.csv)": 300, "1": 700, "9": 150}
    frames = {option: pandas.read_csv(path) for option, path in tables.items()}
    assert (matrix(read_instance(files["towns"], columns=columns, **frames, **HUFF)) == matrix(instance)).all()


def test_brands_that_are_not_named_are_other_stores_and_the_towns_are_the_plots(files):
    columns = {"brand": "chain", "attractiveness": "area"}
    instance = read_instance(files["towns"], stores=files["all"], columns=columns, **BRANDS, **HUFF)
    assert owners(instance) == [["A1", "A2"], ["B1"], ["C1"]]
    assert instance.name_sites(instance.vacant.nonzero()[0]) == ["Ash", "Bay", "Cole"] and sizes(instance)["Ash"] == 150
    two = read_instance(
        files["towns"], stores=files["all"], columns={"brand": "chain"}, follower_brand=["Bolt", "Cox, Son"]
    )
    assert owners(two) == [[], ["B1", "C1"], ["A1", "A2"]]


def test_own_stores_that_everybodys_file_has_too_count_once(files, tmp_path):
    tables = {"leader_stores": files["ours"], "stores": files["all"], "columns": {"brand": "chain"}}
    assert owners(read_instance(files["towns"], **tables, **BRANDS)) == [["1", "2"], ["B1"], ["C1"]]
    asked("same-stores", "brand 'Acme' stand where those of ours.csv do.*--leader-brand", read_instance)(
        files["towns"], **tables, follower_brand="Bolt"
    )
    save(tmp_path, FILES["all"].replace("50.0102", "50.03"), "all.csv")
    assert owners(
        asked("same-stores", "1 of the leader's stores, such as 'A1', stand where ours.csv has none", read_instance)(
            files["towns"], **tables, **BRANDS
        )
    )[0] == ["1", "2", "A1"]


def test_a_travel_table_with_sizes_and_brands_needs_no_second_file(files):
    instance = read_instance(files["trips"], columns={"attractiveness": "area"}, choice="huff", **BRANDS)
    assert owners(instance) == [["A"], ["B"], ["C"]] and sizes(instance) == {"A": 100, "B": 300, "P": 50, "C": 70}


def test_a_travel_table_gives_its_sizes_to_stores_that_are_named_by_id(files):
    options = {"columns": {"attractiveness": "area"}, "choice": "huff", "leader_stores": ["A"], "other_stores": ["C"]}
    instance = read_instance(files["trips"], **options)
    assert owners(instance) == [["A"], [], ["C"]] and sizes(instance) == {"A": 100, "B": 300, "P": 50, "C": 70}
    assert sizes(read_instance(files["trips"], sites=["P"], **options)) == {"A": 100, "P": 50, "C": 70}


def test_a_list_of_plots_drops_no_store_that_the_travel_table_has(files):
    assert owners(read_instance(files["trips"], sites=["P"], unit_weights=True, **BRANDS)) == [["A"], ["B"], ["C"]]


@pytest.mark.parametrize("layout", ["points", "matrix", "roads"])
def test_a_town_that_has_stores_of_both_sides_is_still_a_plot(tmp_path, layout):
    ours, theirs = save(tmp_path, "A\n", "ours.txt"), save(tmp_path, "A\nB\n", "theirs.txt")
    instance = read_instance(save(tmp_path, LAYOUTS[layout]), leader_stores=ours, follower_stores=theirs)
    assert owners(instance) == [["A (ours.txt)"], ["A (theirs.txt)", "B (theirs.txt)"], []]
    assert instance.name_sites(instance.vacant.nonzero()[0]) == ["A", "B", "C", "D"]
    assert len({tuple(row) for row in matrix(instance)}) == 4


def test_stores_by_their_towns_name_go_with_plots_that_have_coordinates(files):
    instance = read_instance(files["towns"], sites=files["plots"], follower_stores=["Cole"])
    assert instance.site_ids == ("Cole", "1", "9") and matrix(instance)[0, 2] == 0


@pytest.mark.parametrize(
    ("first", "options", "message"),
    [
        (
            "towns",
            {"sites": "plots", "columns": {"attractiveness": "area"}},
            "line 3: .* blank.*--default-attractiveness",
        ),
        (
            "towns",
            {"other_stores": "theirs", "columns": {"attractiveness": "area"}},
            "the plots.*--default-attractiveness",
        ),
        (
            "towns",
            {"leader_stores": "ours", "sites": "theirs", "columns": {"attractiveness": "area"}},
            "ours.csv: there is no column 'area'.*leader-stores.attractiveness=NAME.*--default-attractiveness",
        ),
        ("towns", {"leader_stores": "ours", "columns": {"attractiveness": "aera"}, **HUFF}, "no column 'aera'"),
        ("towns", {"default_attractiveness": 0}, "greater than 0"),
        ("towns", {"stores": "all"}, "--leader-brand NAME"),
        ("towns", {"stores": "all", **BRANDS}, "no column 'brand' for brand"),
        ("towns", {"stores": "all", "columns": {"brand": "chain"}, "leader_brand": "Acne"}, "Did you mean 'ACME'"),
        ("towns", {"leader_stores": "all", "columns": {"brand": "chain"}, **BRANDS}, "is of no use"),
        ("towns", {"leader_stores": "ours", "follower_stores": "ours"}, "site '1' is in both"),
        ("towns", {"leader_stores": "ours", "sites": "ours"}, "site '1' is in both"),
        ("towns", {"columns": {"stores.id": "id"}}, "a column of --stores, but no such table"),
        ("towns", {"columns": {"sales": "population"}}, "is for `rpray calibrate`"),
        ("trips", {"leader_brand": "Acme", "follower_brand": "ACME"}, "named for both sides"),
        (
            "trips",
            {"columns": {"attractiveness": "minutes", "distance": "minutes"}},
            "line 3: site 'A' has another attractiveness on line 2",
        ),
        ("trips", {"leader_stores": ["A"], "follower_stores": ["A"]}, "site 'A' is in both"),
        ("trips", {"leader_stores": ["B"], **BRANDS}, "are leader-open, but the side of 'B' is follower-open"),
        ("trips", {"leader_stores": ["Z"]}, "no site 'Z'"),
    ],
)
def test_refusals_name_the_cause(files, first, options, message):
    options = {key: files.get(value, value) if isinstance(value, str) else value for key, value in options.items()}
    with pytest.raises(api.InputError, match=message):
        read_instance(files[first], **options)


@pytest.mark.parametrize(
    ("old", "new", "message", "name"),
    [
        ("ACME", "Acme Express", r"resemble 'acme': Acme Express \(1\)", "similar-brands"),
        ("ACME", "", "have no brand", "no-brand"),
    ],
)
def test_a_store_that_may_have_lost_its_owner_is_asked_about(files, tmp_path, old, new, message, name):
    stores = save(tmp_path, FILES["all"].replace(old, new))
    instance = asked(name, message, read_instance)(files["towns"], stores=stores, columns={"brand": "chain"}, **BRANDS)
    assert owners(instance)[2] == ["A2", "C1"]


def test_a_towns_land_area_does_not_pass_silently_for_the_size_of_a_plot(files, tmp_path):
    towns = save(tmp_path, "town,lat,lon,population,area\nAsh,50,8,10,33\nBay,50.1,8.1,20,44\n")
    asked("sizes", "column 'area' would be the size of a store there", read_instance)(
        towns, other_stores=files["theirs"], columns={"attractiveness": "area"}, **HUFF
    )
    instance = read_instance(
        towns, other_stores=files["theirs"], columns={"other_stores.attractiveness": "area"}, **HUFF
    )
    assert sizes(instance) == {"1": 300, "Ash": 150, "Bay": 150}


def test_a_config_finds_its_store_files_beside_it(files, tmp_path):
    entry = {
        "path": "towns.csv",
        "stores": "all.csv",
        "leader_stores": ["ours.csv"],
        "columns": {"brand": "chain"},
        **BRANDS,
    }
    config = save(tmp_path, json.dumps({"instances": [entry], "facilities": {"p": 1, "r": 1}}), "config.yaml")
    assert api.plan(config, output=tmp_path / "out").planned == 1


@pytest.mark.slow
def test_ohio_has_one_answer_in_all_three_forms(shared, rpray):
    sites = pandas.read_csv(shared / "national/ohio_sites.csv", dtype=str)
    brands = sites.pop("side").map({"leader-open": "Target", "follower-open": "Walmart"})
    for name, rows in (("ours", brands == "Target"), ("theirs", brands == "Walmart"), ("plots", brands.isna())):
        sites[rows].to_csv(rpray.folder / f"{name}.csv", index=False)
    sites.assign(chain=brands).dropna().to_csv(rpray.folder / "all.csv", index=False)
    forms = [
        ["--sites", shared / "national/ohio_sites.csv", "--column", "side=side"],
        ["--sites", "plots.csv", "--leader-stores", "ours.csv", "--follower-stores", "theirs.csv"],
        [
            "--sites",
            "plots.csv",
            "--stores",
            "all.csv",
            "--column",
            "brand=chain",
            "--leader-brand",
            "Target",
            "--follower-brand",
            "Walmart",
        ],
    ]
    market = ["--choice", "huff", "--max-distance", 30, "--column", "attractiveness=area", "-p", 10, "-r", 10, "--json"]
    rows = [json.loads(rpray("solve", shared / "national/ohio_tracts.csv", *form, *market).stdout) for form in forms]
    assert [(row.pop("leader_name"), row.pop("follower_name")) for row in rows][1:] == [
        (None, None),
        ("Target", "Walmart"),
    ]
    for row in rows:
        assert row | dict.fromkeys(TIMES) == rows[0] | dict.fromkeys(TIMES)
    assert (round(rows[0]["leader_value"], 1), round(rows[0]["leader_today"])) == (4_463_360.7, 4_488_823)
