"""Tables as statistical offices hand them out."""

import csv

import pandas
import pytest

from rpray import InputError
from tests.support.files import as_csv, as_xlsx, save
from tests.support.instances import read_instance

AREAS = "code,lat,lon\nE02000001,52.1,-1.1\nE02000002,52.2,-1.3\nE02000003,52.3,-1.2\n"
TRACTS = "GEOID,INTPTLAT,INTPTLONG\n01001020100,32.4,-86.4\n01001020200,32.5,-86.5\n01001020300,32.6,-86.3\n"
PEOPLE = [1775, 2055, 3216]


def weights(folder, places, content, **options):
    return read_instance(save(folder, places), weights=save(folder, content, "people"), **options).weights.tolist()


def nomis(keys=("Population :", "Units      :", "Date       :")):
    return [
        [],
        ["TS001 - Usual residents"],
        *zip(keys, ["All usual residents", "Persons", "2021"], strict=True),
        [],
        ["area", "mnemonic", "population"],
        [],
        *([f"Exby 00{row}", f"E0200000{row}", count] for row, count in enumerate(PEOPLE, 1)),
        [],
        ["Small counts have been changed, to protect people's privacy."],
        ["See the notes"],
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        as_csv(nomis(), quoting=csv.QUOTE_NONNUMERIC),
        as_csv(nomis(keys=("population", "units", "date"))),
        as_csv([[*row, "", "", ""][:3] for row in nomis()], ";"),
        as_xlsx(nomis()),
    ],
    ids=["as it comes", "keys without colons", "saved by a spreadsheet", "a workbook"],
)
def test_nomis(tmp_path, content):
    assert weights(tmp_path, AREAS, content) == PEOPLE


def test_notes_below_the_first_table_too_but_no_place_is_taken_for_one(tmp_path):
    assert read_instance(save(tmp_path, f"{AREAS}\nSource: our own survey\n")).num_clients == 3
    with pytest.raises(InputError, match="line 6: there is 1 cell"):
        read_instance(save(tmp_path, f"{AREAS}\nOld Mill Road\n"))
    sites = save(tmp_path, "name,side\nE02000001,leader\n\nThe plot by the old mill,\n", "sites")
    with pytest.raises(InputError, match="no site 'The plot by the old mill'"):
        read_instance(save(tmp_path, AREAS), sites=sites, columns={"side": "side"})


def census(prefix="", labels=(["Geography", "Geographic Area Name", " !!Total:"],)):
    rows = ([f"{prefix}01001020{row}00", f"Census Tract 20{row}; Alabama", PEOPLE[row - 1]] for row in (3, 1, 2))
    return "\ufeff" + as_csv([[*row, ""] for row in (["GEO_ID", "NAME", "P1_001N"], *labels, *rows)])


@pytest.mark.filterwarnings("error")
def test_the_census_bureaus_row_of_labels(tmp_path):
    assert weights(tmp_path, TRACTS, census()) == weights(tmp_path, TRACTS, census(labels=())) == PEOPLE
    frame = pandas.read_csv(save(tmp_path, census(), "frame"))
    assert read_instance(save(tmp_path, TRACTS), weights=frame).weights.tolist() == PEOPLE
