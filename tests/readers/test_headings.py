"""The headings that the trade's tools write are known, and bring no needless warning."""

import pytest

from tests.support.files import as_csv, save
from tests.support.instances import read_instance
from tests.support.oracles import matrix

pytestmark = pytest.mark.filterwarnings("error")

# In each, {s} is the site, {c} the client and {d} the distance.
TRAVEL_TABLES = {
    "r5r": ("from_id,to_id,travel_time_p25,travel_time_p50", "{s},{c},1,{d}"),
    "ArcGIS Pro": (
        "ObjectID,OriginOID,DestinationOID,DestinationRank,Total_Distance,Total_Time,Shape_Length",
        "7,{s},{c},1,1,{d},0",
    ),
    "ArcGIS with names": ("OriginName,OriginID,DestinationName,DestinationID,Total_Miles", "x,{s},y,{c},{d}"),
    "ArcGIS closest facility": ("FacilityID,FacilityRank,IncidentID,Total_WalkTime", "{s},1,{c},{d}"),
    "ArcGIS near table": ("OID_,IN_FID,NEAR_FID,NEAR_DIST,NEAR_RANK", "1,{s},{c},{d},1"),
    "QGIS": ("InputID,TargetID,Distance", "{s},{c},{d}"),
    "QNEAT3": ("origin_id,destination_id,entry_cost,network_cost,exit_cost,total_cost", "{s},{c},1,1,1,{d}"),
    "pgRouting": ("start_vid,end_vid,agg_cost", "{s},{c},{d}"),
    "pandas": (",site,client,km", "0,{s},{c},{d}"),
}


@pytest.mark.parametrize("tool", TRAVEL_TABLES)
def test_travel_tables(tmp_path, tool):
    header, row = TRAVEL_TABLES[tool]
    rows = [row.format(s=site, c=client, d=10 * site + client) for site in (1, 2) for client in (1, 2, 3)]
    assert matrix(read_instance(save(tmp_path, "\n".join([header, *rows, ""])))).tolist() == [
        [11, 12, 13],
        [21, 22, 23],
    ]


def test_the_census_gazetteer(tmp_path):
    rows = [
        ["USPS", "GEOID", "POP10", "ALAND", "INTPTLAT", "INTPTLONG    "],
        ["AL", "01001020100", 1912, 9809944, "+32.4819591", "-086.4913377  "],
        ["AL", "01001020200", 2170, 3340505, "+32.4757580", "-086.4724678  "],
    ]
    instance = read_instance(save(tmp_path, as_csv(rows, "\t")))
    assert instance.weights.tolist() == [1912, 2170]
    assert instance.distances.clients.tolist() == [[-86.4913377, 32.4819591], [-86.4724678, 32.475758]]


def test_a_tools_heading_gives_way_to_a_plain_one(tmp_path):
    instance = read_instance(save(tmp_path, "x,y,INTPTLAT,INTPTLON,POP10,demand\n100,200,3,4,5,6\n"))
    assert (instance.distances.metric, instance.total_weight) == ("euclidean", 6)
