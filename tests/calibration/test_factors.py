"""Factors beyond size, and the saved model, on invented markets whose parameters are known."""

import json
import shlex
from itertools import combinations

import numpy as np
import pandas
import pytest
import yaml

import rpray as api
from tests.support.doubts import asked
from tests.support.files import save

BRANDS = {"leader_brand": "Acorn", "follower_brand": "Birch"}
TRUTH = np.array([1.6, 0.8, 2.0])  # the decay's rate, the power, and Birch's multiplier
VISITS = {"attractiveness": "area_m2", "visits": "trips"}
SALES = {"attractiveness": "area_m2", "sales": "sales"}


def places(random, letter, count):
    spots = random.random((2, count)) * 40
    return pandas.DataFrame({"id": [f"{letter}{at}" for at in range(count)], "x": spots[0], "y": spots[1]})


def attractions(towns, stores, multipliers, rate=TRUTH[0], power=TRUTH[1]):
    km = np.hypot(*(towns[axis].to_numpy()[:, None] - stores[axis].to_numpy() for axis in "xy"))
    return np.asarray(multipliers) * stores["area_m2"].to_numpy() ** power * (km + 1) ** -rate


def invented(seed, num_clients=40, num_stores=12, birch=2.0, parking_power=0.0):
    """(towns, stores, trips). All stores have sales, with an error of about 5%."""
    random = np.random.default_rng(seed)
    towns, stores = places(random, "c", num_clients), places(random, "s", num_stores)
    towns["population"], stores["area_m2"] = (
        random.integers(500, 9000, num_clients),
        random.integers(300, 6000, num_stores),
    )
    stores["brand"] = np.resize(["Birch", "Acorn", "Cedar"], num_stores)
    stores["parking"] = random.integers(10, 400, num_stores)
    pulls = attractions(
        towns, stores, np.where(stores["brand"] == "Birch", birch, 1) * stores["parking"] ** parking_power
    )
    shares = pulls / pulls.sum(axis=1, keepdims=True)
    stores["sales"] = 37 * (towns["population"].to_numpy() @ shares) * np.exp(random.normal(0, 0.05, num_stores))
    pairs = {"client": np.repeat(towns["id"].to_numpy(), num_stores), "store": np.tile(stores["id"], num_clients)}
    return towns, stores, pandas.DataFrame(pairs | {"trips": random.multinomial(25, shares).ravel()})


def calibrated(source, towns, stores, trips, **options):
    options = {"stores": stores, "decay": "power", **BRANDS, **options}
    if source == "sales":
        return api.calibrate(towns, columns=SALES, **options)
    return api.calibrate(trips, weights=towns, columns=VISITS, accept="unvisited", **options)


@pytest.mark.parametrize(("source", "sizes"), [("visits", (40, 12)), ("sales", (100, 45))])
def test_a_brand_that_pulls_twice_as_hard_is_found_unasked_and_without_bias(source, sizes):
    found, covered, misses = [], [], []
    for seed in range(100):
        towns, stores, trips = invented(seed, *sizes)
        fit = calibrated(source, towns, stores, trips)
        found.append([float(fit.decay[6:]), fit.attractiveness_power, fit.factors["brand"]["Birch"]])
        intervals = [fit.decay_interval, fit.attractiveness_power_interval, fit.factor_intervals["brand"]["Birch"]]
        covered.append([low <= truth <= high for (low, high), truth in zip(intervals, TRUTH, strict=True)])
        if seed < 10:  # in a market whose weights are what was observed
            weights = towns if source == "sales" else towns.assign(population=1)
            today = api.evaluate(weights, r=0, stores=stores, **BRANDS, **fit.options)
            observed = {row["brand"]: row["observed"] for row in fit.by_brand}
            misses.append(today.leader_value / today.total_weight - observed["Acorn"] / sum(observed.values()))
    assert np.mean(found, axis=0) == pytest.approx(TRUTH, rel=0.025)
    assert (np.mean(covered, axis=0) >= 0.9).all() and np.abs(misses).max() < 0.01


@pytest.mark.parametrize("source", ["visits", "sales"])
def test_brands_that_do_not_differ_seldom_get_factors(source):
    assert sum(bool(calibrated(source, *invented(seed, 60, 30, birch=1)).factors) for seed in range(50)) <= 2


def test_numbers_get_a_power_and_sales_give_the_spending():
    fit = calibrated("sales", *invented(1, 200, 90, parking_power=0.3), factors=["parking", "Brand"])
    assert fit.factors == {
        "parking": pytest.approx(0.3, abs=0.03),
        "brand": pytest.approx({"Acorn": 1, "Birch": 2, "Cedar": 1}, rel=0.07),
    }
    assert fit.spending_interval[0] < 37 < fit.spending_interval[1] and fit.spending == pytest.approx(37, rel=0.03)
    assert "power of parking" in fit.summary() and "the 25 of 90 that it misses most" in fit.summary()
    assert not calibrated("sales", *invented(1, 200, 90), ignore_brands=True).factors


def test_a_sides_own_table_takes_its_brands_from_everybodys():
    towns, stores, trips = invented(1)
    ours = stores[stores["brand"] != "Birch"].drop(columns=["brand", "parking"])
    options = {"leader_brand": ["Acorn", "Cedar"], "factors": "parking"}
    expected = calibrated("visits", towns, stores, trips, **options).factors
    found = calibrated("visits", towns, stores, trips, leader_stores=ours, **options).factors
    assert found == {heading: pytest.approx(own, rel=1e-4) for heading, own in expected.items()}


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda stores: "yes", "'extra' cannot be settled, since it is 'yes' for every store"),
        (lambda stores: 2 * stores["area_m2"], "'extra' cannot be settled: .*follows from their sizes"),
        (lambda stores: stores["parking"].where(stores.index != 3), "'extra' is blank or absent for 1 .*'s3'"),
        (lambda stores: stores["parking"].where(stores.index != 3, 0), "extra is '0'.*must be above zero"),
        (lambda stores: np.where(stores.index == 4, "kiosk", "shop"), "no store with 'kiosk' has any visits"),
        (None, "no table of stores or plots has a column 'extra'"),
    ],
)
def test_a_factor_that_cannot_be_settled_is_named(column, message):
    towns, stores, trips = invented(1)
    trips.loc[trips["store"] == "s4", "trips"] = 0
    with pytest.raises(api.InputError, match=message):
        calibrated("visits", towns, stores.assign(extra=column(stores)) if column else stores, trips, factors="extra")


def market():
    towns, stores, trips = invented(2, parking_power=0.3)
    plots = places(np.random.default_rng(3), "p", 6).assign(area_m2=3000, parking=np.arange(50, 110, 10))
    return towns, stores, plots, calibrated("visits", towns, stores, trips, factors="parking")


@pytest.mark.parametrize("algorithm", ["aco", "exact"])
def test_a_plot_takes_the_brand_of_the_side_that_opens_it(tmp_path, algorithm):
    towns, stores, plots, fit = market()
    fit.save(tmp_path / "model.yaml")
    result = api.solve(
        towns, 2, 2, algorithm=algorithm, stores=stores, sites=plots, model=tmp_path / "model.yaml", **BRANDS
    )

    def pulls(sites, brands):
        multipliers = (
            np.array([fit.factors["brand"][brand] for brand in brands]) * sites["parking"] ** fit.factors["parking"]
        )
        return attractions(towns, sites, multipliers, float(fit.decay[6:]), fit.attractiveness_power)

    today, ours, theirs = pulls(stores, stores["brand"]), pulls(plots, ["Acorn"] * 6), pulls(plots, ["Birch"] * 6)

    def kept(placement, reply):
        new = ours[:, placement].sum(axis=1)
        own = today[:, stores["brand"] == "Acorn"].sum(axis=1) + new
        return towns["population"] @ (own / (today.sum(axis=1) + new + theirs[:, reply].sum(axis=1)))

    pairs = list(combinations(range(6), 2))
    best = max(min(kept(own, reply) for reply in pairs if not {*own} & {*reply}) for own in pairs)
    assert result.leader_value == pytest.approx(best, rel=1e-4)
    assert len({*result.leader_sites, *result.follower_sites} & {*plots["id"]}) == 4
    assert result.assignments()["follower_share"].to_numpy() @ towns["population"] == pytest.approx(
        result.follower_value
    )


def test_the_file_the_flags_and_a_config_give_one_market(rpray):
    towns, stores, plots, fit = market()
    trips = invented(2, parking_power=0.3)[2]
    for name, table in {"towns": towns, "stores": stores, "plots": plots, "trips": trips}.items():
        table.to_csv(rpray.folder / f"{name}.csv", index=False)
    chains = ["--stores", "stores.csv", "--leader-brand", "Acorn", "--follower-brand", "Birch"]
    columns = ["--column", "visits=trips", "--column", "attractiveness=area_m2", "--factor", "parking"]
    words = ["calibrate", "trips.csv", "--weights", "towns.csv", *chains, *columns]
    found = json.loads(rpray(*words, "--json", "--save", "model.yaml").stdout)
    assert found["factors"]["brand"] == pytest.approx(fit.factors["brand"])
    assert "is an input file" in rpray(*words, "--save", "stores.csv", status=2).stderr
    evaluate = ["evaluate", "towns.csv", "--sites", "plots.csv", *chains, "--leader", "p1", "-r", 1, "--json"]
    by_file, by_flags = (
        json.loads(rpray(*evaluate, *flags).stdout)
        for flags in (["--model", "model.yaml"], shlex.split(found["flags"]))
    )
    assert by_file["run_id"] == by_flags["run_id"] and by_file["decay"] == found["decay"]
    entry = {"path": "towns.csv", "sites": "plots.csv", "stores": "stores.csv", "model": "model.yaml", **BRANDS}
    config = save(rpray.folder, yaml.safe_dump({"instances": [entry], "facilities": {"p": 1, "r": 1}}), "c.yaml")
    assert api.plan(config, output=rpray.folder / "out").planned == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"distances": {"metric": "driving", "unit": "minutes", "typical": 5}}, "driving distances in minutes"),
        ({"sizes": {"column": "floor", "least": 300, "greatest": 6000}}, "no column 'floor'"),
        ({"factors": {"cafe": {"yes": 1, "no": 0.5}}}, "no table of stores or plots has a column 'cafe'"),
        ({"factors": {"brand": {"Acorn": 1, "Birch": 2}}}, "no multiplier for the brand 'Cedar'"),
        ({"factors": {"brand": {"Acorn": -1}}}, "line .*factors.brand.Acorn: found '-1'"),
        ({"decya": "power:2"}, "unknown key 'decya'"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(tmp_path, change, message):
    towns, stores, plots, fit = market()
    model = save(tmp_path, yaml.safe_dump(fit.options["model"] | change), "model.yaml")
    with pytest.raises(api.InputError, match=message):
        api.read_instance(towns, stores=stores, sites=plots, model=model, **BRANDS)


def test_other_units_are_refused_or_asked_about():
    towns, stores, plots, fit = market()

    def read(convert, **options):
        tables = {"stores": convert(stores), "sites": convert(plots)}
        return api.read_instance(convert(towns), model=fit.options["model"], **tables, **BRANDS, **options)

    with pytest.raises(api.InputError, match="the model's sizes are in .* and column 'sqft'"):
        read(lambda table: table.rename(columns={"area_m2": "sqft"}), columns={"attractiveness": "sqft"})
    asked("model", "the median size is", read)(
        lambda table: table.assign(area_m2=10.8 * table.get("area_m2", 1)) if "area_m2" in table else table
    )
    asked("model", "a typical trip", read)(lambda table: table.assign(x=1000 * table["x"], y=1000 * table["y"]))
