"""What a planner waits for: a rival who seeks its own gain, scenarios, and the board's page."""

import json
import tempfile
import time
from itertools import product
from pathlib import Path
from typing import Any

import rpray
from benchmarks.common import main, measure, show
from tests.support.browser import chromium, covering_pairs

_HUFF: dict[str, Any] = {"columns": {"side": "side", "attractiveness": "area"}, "choice": "huff", "max_distance": 30}


def _national(data: Path | None, name: str) -> str:
    if data is None:
        raise SystemExit("Give --data, a folder with national/.")
    return str((data / "national" / name).resolve())


def own_gain(data: Path | None) -> None:
    """Ohio at p = r = 10, with 30 s a run."""
    ohio = rpray.read_instance(_national(data, "ohio_tracts.csv"), sites=_national(data, "ohio_sites.csv"), **_HUFF)
    cautious = rpray.solve(ohio, 10, 10, algorithm="exact")
    runs = {"the worst case's optimum": rpray.evaluate(ohio, cautious.leader_sites, 10, rival="own-gain")}
    for seed in range(1, 6):
        runs[f"seed {seed}"] = rpray.solve(ohio, 10, 10, seed=seed, time_limit=30, rival="own-gain")
    show(
        ["plan", "keeps against that rival", "certified", "found after (s)", "placements"],
        ([name, run.leader_value, run.certified, run.seconds_to_best, run.placements] for name, run in runs.items()),
    )


def scenarios(data: Path | None) -> None:
    """Twenty on Ohio at p = r = 10, beside the same solves as a plain experiment. Times are of the whole command."""
    instance = {"path": _national(data, "ohio_tracts.csv"), "sites": _national(data, "ohio_sites.csv"), **_HUFF}
    changes = [
        {"decay": f"power:{rate}", "attractiveness_power": power}
        for rate, power in product((1.5, 1.75, 2, 2.25, 2.5), (0.7, 0.85, 1, 1.15))
    ]
    configs: dict[str, dict[str, Any]] = {
        "alone": {"instances": [instance | own for own in changes]},
        "scenarios": {"instances": [instance], "scenarios": {str(at): own for at, own in enumerate(changes)}},
    }
    with tempfile.TemporaryDirectory() as scratch:
        seconds = {}
        for name, keys in configs.items():
            config = Path(scratch, f"{name}.yaml")
            config.write_text(json.dumps(keys | {"facilities": {"p": 10, "r": 10}}))
            seconds[name] = measure("run", config, "--output", Path(scratch, name)).seconds
        num_runs = len(rpray.load_results(Path(scratch, "scenarios")))
    show(
        ["solves alone (s)", "with regrets (s)", "ratio", "valuations"],
        [[*seconds.values(), seconds["scenarios"] / seconds["alone"], num_runs - len(changes)]],
    )


def _overlaps(page: str) -> int:
    """Pairs of markers and names that cover each other on a map, as Chromium lays them out."""
    with chromium() as browser:
        tab = browser.new_page()
        tab.set_content(page)
        return len(covering_pairs(tab))


def page(data: Path | None) -> None:
    """What the page adds to a solve."""
    markets: dict[str, tuple[str, str, int, dict[str, Any]]] = {
        "ohio": ("ohio_tracts.csv", "ohio_sites.csv", 10, {"algorithm": "exact"}),
        "the country": ("tracts.csv.gz", "sites.csv", 50, {"time_limit": 30}),
    }
    rows = []
    for name, (tracts, sites, count, search) in markets.items():
        result = rpray.solve(_national(data, tracts), count, count, sites=_national(data, sites), **search, **_HUFF)
        with tempfile.TemporaryDirectory() as scratch:
            path, before = Path(scratch, "plan.html"), time.perf_counter()
            result.write_report(path)
            seconds, text = time.perf_counter() - before, path.read_text("utf-8")
        num_proved = sum(filter(None, result.stores()["net_gain_certified"].to_pylist()))
        rows.append([name, count, seconds, len(text.encode()) / 1e6, _overlaps(text), f"{num_proved}/{count}"])
    show(["market", "p = r", "the page adds (s)", "MB", "overlaps", "net gains proved"], rows)


if __name__ == "__main__":
    main(__doc__, [own_gain, scenarios, page])
