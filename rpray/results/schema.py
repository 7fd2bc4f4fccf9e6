"""The stored tables. Every file is written and read with these schemas."""

from typing import Any

import pyarrow as pa

from rpray.options import MARKET_OPTIONS
from rpray.problem.markets.options import DEFAULTS, FIRST_OPTIONS

FORMAT_VERSION = 4

Rows = dict[str, list[dict[str, Any]]]  # by table

_TEXT = pa.string()
_WHOLE = pa.int64()
_REAL = pa.float64()
_IDS = pa.list_(pa.string())
_POSITIONS = pa.list_(pa.struct([("from", _TEXT), ("to", _TEXT), ("offset", _REAL)]))
_TYPES = {str: _TEXT, float: _REAL, bool: pa.bool_()}
_WHICH_RUN = [
    ("run_id", _TEXT),
    ("instance", _TEXT),
    ("algorithm", _TEXT),
    ("p", _WHOLE),
    ("r", _WHOLE),
    ("seed", _WHOLE),
]
_LIMITS = [("budget", _REAL), ("follower_budget", _REAL), ("close", _WHOLE)]
_OTHER_PLAN_OPTIONS = [
    *((name, _REAL) for name in ("margin", "years", "min_spacing")),
    *((name, _IDS) for name in ("per_region", "require", "forbid")),
]
_ALTERNATIVE = pa.struct(
    [
        *((name, _IDS) for name in ("leader_sites", "leader_closed", "follower_sites")),
        *((name, _REAL) for name in ("leader_value", "leader_cost", "leader_profit")),
        ("certified", pa.bool_()),
    ]
)

RUNS = pa.schema(
    [
        *_WHICH_RUN,
        ("leader_sites", _IDS),
        ("follower_sites", _IDS),
        ("leader_value", _REAL),
        ("follower_value", _REAL),
        ("total_weight", _REAL),
        ("leader_guarantee", _REAL),
        ("certified", pa.bool_()),
        ("upper_bound", _REAL),
        ("optimal", pa.bool_()),
        ("believed_value", _REAL),
        ("unreached_weight", _REAL),
        ("leader_open", _IDS),
        ("follower_open", _IDS),
        ("seconds", _REAL),
        ("seconds_to_best", _REAL),
        ("iterations", _WHOLE),
        ("stop_reason", _TEXT),
        ("placements", _WHOLE),
        ("follower_searches", _WHOLE),
        ("exact_solves", _WHOLE),
        ("proof_nodes", _WHOLE),
        ("solver", _TEXT),
        ("parameters", _TEXT),
        ("stop", _TEXT),
        ("instance_hash", _TEXT),
        ("num_sites", _WHOLE),
        ("num_clients", _WHOLE),
        ("node", _TEXT),
        ("rpray_version", _TEXT),
        ("format_version", _WHOLE),
        *((name, _TYPES[MARKET_OPTIONS[name].kind]) for name in FIRST_OPTIONS),
        ("has_attractiveness", pa.bool_()),
        ("has_sides", pa.bool_()),
        # Programs may count on the places of those above, so later ones follow.
        ("other_open", _IDS),
        ("other_weight", _REAL),
        ("outside_weight", _REAL),
        ("leader_today", _REAL),
        ("leader_before_reply", _REAL),
        ("leader_doing_nothing", _REAL),
        ("doing_nothing_certified", pa.bool_()),
        ("leader_positions", _POSITIONS),
        ("follower_positions", _POSITIONS),
        *((name, _TYPES[declared.kind]) for name, declared in MARKET_OPTIONS.items() if name not in FIRST_OPTIONS),
        ("search", _TEXT),
        ("cpu_seconds", _REAL),
        ("cores", _WHOLE),
        ("started_at", _TEXT),
        ("processor", _TEXT),
        ("counters", _TEXT),
        *_LIMITS,
        *_OTHER_PLAN_OPTIONS,
        ("leader_closed", _IDS),
        ("leader_converted", _IDS),
        ("leader_cost", _REAL),
        ("follower_cost", _REAL),
        ("leader_profit", _REAL),
        ("profit_guarantee", _REAL),
        ("profit_bound", _REAL),
        ("profit_doing_nothing", _REAL),
        ("payback_years", _REAL),
        ("broken_constraints", _IDS),
        ("alternatives", pa.list_(_ALTERNATIVE)),
        ("alternatives_proved", pa.bool_()),
        ("metric", _TEXT),
        ("leader_name", _TEXT),
        ("follower_name", _TEXT),
    ]
)
# The market's columns, as they are where no option is in use.
CLASSIC_MARKET = DEFAULTS | {"has_attractiveness": False, "has_sides": False}
PLAN_COLUMNS = [name for name, _ in _LIMITS + _OTHER_PLAN_OPTIONS]
# The columns that format 1 lacks, with what each is for a row that was stored before it came. Most are unknown.
_FIRST_NEW_COLUMN = RUNS.names.index("format_version") + 1
_KNOWN_OF_OLD_RUNS = CLASSIC_MARKET | {"other_open": [], "other_weight": 0.0, "outside_weight": 0.0}
_KNOWN_OF_OLD_RUNS |= {name: [] for name in ("leader_closed", "leader_converted", "broken_constraints", "alternatives")}
LATER_COLUMNS: dict[str, dict[str, Any]] = {
    "runs": {name: _KNOWN_OF_OLD_RUNS.get(name) for name in RUNS.names[_FIRST_NEW_COLUMN:]},
    "history": {"placements": None, "leader_profit": None},
    "stores": {"change": None, "cost": None},
    "failures": {name: None for name, _ in _LIMITS},
}
HISTORY = pa.schema(
    [
        ("run_id", _TEXT),
        ("iteration", _WHOLE),
        ("seconds", _REAL),
        ("leader_value", _REAL),
        ("certified", pa.bool_()),
        ("leader_sites", _IDS),
        ("placements", _WHOLE),
        ("leader_profit", _REAL),
    ]
)
FAILURES = pa.schema([*_WHICH_RUN, ("error", _TEXT), ("traceback", _TEXT), *_LIMITS])

# A row for each open or chosen store, by owner: the new ones, and then those that were open already.
# `change` is "closed" or "converted" for a store that goes, and "conversion" for what takes the latter's place.
STAGES = ("today", "before_reply", "after_reply")
STORES = pa.schema(
    [
        ("run_id", _TEXT),
        ("site", _TEXT),
        ("side", _TEXT),
        ("is_new", pa.bool_()),
        *((stage, _REAL) for stage in STAGES),
        ("change", _TEXT),
        ("cost", _REAL),
    ]
)

# One byte a client, in the instance's order. A client that is split counts for the owner that gets most of it.
MARKETS = pa.schema([("run_id", _TEXT), ("winners", pa.binary())])
LEADER, FOLLOWER, UNREACHED, OTHER = range(4)
WINNERS = {"leader": LEADER, "follower": FOLLOWER, "other": OTHER}

# Two bytes a client: the position of the site that serves it among the instance's sites. Only for runs whose places
# lie on the globe, or may be put there later, but whose clients need not go by great circles. A street map cannot
# work that out.
CATCHMENTS = pa.schema([("run_id", _TEXT), ("sites", pa.binary())])
SITE_BYTES = "<u2"

# Only for runs that split clients. The leader's share of each client, in four bytes; and the captured demand of each
# store, in the order of leader_sites, leader_open, follower_sites and follower_open.
SHARES = pa.schema([("run_id", _TEXT), ("leader_shares", pa.binary()), ("takings", pa.list_(_REAL))])
SHARE_BYTES = "<f4"

# Only for runs whose leader has stores already: its share of each client before anybody opens a site, as in SHARES.
TODAY = pa.schema([("run_id", _TEXT), ("leader_shares", pa.binary())])

# Only for runs that split clients on the globe. A row for each of the leader's new stores: the clients of whom it gets
# a hundredth or more, in four bytes each, and its percentage of each, in one.
TRADE_AREAS = pa.schema([("run_id", _TEXT), ("site", _TEXT), ("clients", pa.binary()), ("percents", pa.binary())])
CLIENT_BYTES = "<u4"

# One row for each site, then for each client. `space` is plane, geographic or embedding.
PLACES = pa.schema(
    [("is_site", pa.bool_()), ("id", _TEXT), ("x", _REAL), ("y", _REAL), ("weight", _REAL), ("space", _TEXT)]
)

# Only for sites on edges: the network's edges, between the ids of their vertices.
ROADS = pa.schema([("from", _TEXT), ("to", _TEXT), ("length", _REAL)])

# A view, with a row for each scenario's best plan in each scenario.
REGRET = pa.schema(
    [
        *((name, _TEXT) for name in ("plan", "scenario")),
        *((name, _REAL) for name in ("leader_value", "regret", "leader_profit")),
        *((name, pa.bool_()) for name in ("certified", "is_feasible")),
        *((name, _IDS) for name in ("leader_sites", "leader_closed")),
        *((name, _TEXT) for name in ("problem", "run_id")),
    ]
)

# The runs that each config plans, under today's names, and the stored ones that it planned before an edit.
PLANNED = pa.schema(
    [
        ("config", _TEXT),
        ("run_id", _TEXT),
        ("instance", _TEXT),
        ("algorithm", _TEXT),
        ("is_current", pa.bool_()),
        ("is_assigned", pa.bool_()),  # to this folder, and not to another shard
    ]
)

# A run counts as finished once it is in `runs`, so that table is written last.
TABLES = {
    "history": HISTORY,
    "stores": STORES,
    "markets": MARKETS,
    "catchments": CATCHMENTS,
    "shares": SHARES,
    "today": TODAY,
    "trade_areas": TRADE_AREAS,
    "failures": FAILURES,
    "runs": RUNS,
}

# What else a results folder holds.
MANIFEST = "experiment.json"
PLAN = "planned.parquet"
HEARTBEAT = ".heartbeat.json"  # only while an experiment runs
JOURNALS = "journal"
SUBFOLDERS = (*TABLES, JOURNALS, "instances", "roads", "checkpoints", "certificates")
