"""Which rows of a second table are which places of the first."""

import pytest

from rpray import InputError, read_instance
from tests.support.files import as_csv, save

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SPOTS = [(52.21, -1.38), (52.17, -1.14), (52.12, -1.39), (52.28, -1.11)]
PEOPLE = [510, 820, 93, 440]
NAMES = ["Ash", "Bray", "Cole", "Dean"]


def table(order=None, **columns):
    rows = list(zip(*columns.values(), strict=True))
    return as_csv([list(columns), *(rows if order is None else [rows[row] for row in order])])


def points(**columns):
    return table(**columns, **dict(zip(("lat", "lon"), zip(*SPOTS, strict=True), strict=True)))


def read(folder, first, **options):
    files = {name: save(folder, options[name], name) for name in ("weights", "sites") if name in options}
    return read_instance(save(folder, first), **options | files)


def rows(heading, ids, separator=","):
    return "".join(
        f"{line}\n" for line in [heading, *(f"{at}{separator}{n}" for at, n in zip(ids, PEOPLE, strict=True))]
    )


@pytest.mark.parametrize(
    "heading", ["BLOCKID10,POP10", "Bezirk,Leute", '"Bezirk","Leute"', "zone, population", "A title\nBezirk,Leute"]
)
@pytest.mark.parametrize("options", [{}, {"decimal": ","}])
def test_two_columns_of_whole_numbers_are_no_decimals(tmp_path, heading, options):
    ids = [301, 415, 207, 980]
    assert read(tmp_path, points(id=ids), weights=rows(heading, ids), **options).weights.tolist() == PEOPLE


@pytest.mark.parametrize(
    ("heading", "separator"), [("People by zone", ","), ("Bezirk, Leute", ","), ("Bezirk Leute", " ")]
)
def test_where_the_heading_does_not_settle_that_it_is_asked_about(tmp_path, heading, separator):
    ids = [301, 415, 207, 980]
    weights = rows(heading, ids, separator).replace(" 93", " 193")
    with pytest.raises(InputError, match="one number, or an id and a weight.*--delimiter"):
        read(tmp_path, points(id=ids), weights=weights)


@pytest.mark.parametrize("heading", ["Gewicht", "Einwohner, Tsd."])
def test_one_column_with_decimal_commas_stays_one(tmp_path, heading):
    weights = f"{heading}\n12,5\n7,25\n12,75\n3,5\n"
    assert read(tmp_path, points(name=NAMES), weights=weights).weights.tolist() == [12.5, 7.25, 12.75, 3.5]
