"""The rules partial and huff, on one core. All parts but `large` need --data, with choice/values.csv."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import psutil

import rpray
from benchmarks.common import main, peak_memory, show, solve

_PROOF_SECONDS = 600
_REACH_SECONDS = 60


class Published(NamedTuple):
    name: str
    instance: rpray.Instance
    p: int
    r: int
    value: float
    seconds: float | None  # None if the authors left it open, or the value is not theirs
    bound: float | None

    def solve(self, **details: Any) -> rpray.Result:
        return solve(self.instance, self.p, self.r, **details)

    def is_reached(self, result: rpray.Result) -> bool:
        """Within a proof's tolerance, and the last digit of the listed value."""
        slack = 1e-6 * result.total_weight + (5e-7 if self.bound else 5e-5)
        return result.certified and abs(result.leader_value - self.value) <= slack


def _published(data: Path | None, choice: str) -> Iterator[Published]:
    """Instances are read one at a time, so that the peak memory is that of a run."""
    if data is None:
        raise SystemExit("this part needs --data")
    with (data / "choice/values.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["choice"] == choice]
    for row in rows:
        options: Any = {"choice": choice, "decay": row["decay"], "shared_sites": row["shared_sites"] == "true"}
        yield Published(
            name=Path(row["instance"]).stem.removeprefix("instance_").replace("_", " × "),
            instance=rpray.read_instance(data / row["instance"], **options),
            p=int(row["p"]),
            r=int(row["r"]),
            value=float(row["leader_value"]),
            seconds=float(row["published_seconds"]) if row["published_seconds"] else None,
            bound=float(row["upper_bound"]) if row["upper_bound"] else None,
        )


def _large_cases(data: Path | None) -> Iterator[Published]:
    """With shared sites and p = r the follower can copy the leader, so those cases test little."""
    return (case for case in _published(data, "partial") if case.instance.num_sites > 100 and case.p != case.r)


def _show_memory() -> None:
    print(f"Peak memory: {peak_memory(psutil.Process()) / 1e6:.0f} MB\n")


def _show_proofs(cases: Iterator[Published]) -> None:
    num_proved, seconds, published = 0, [], []
    for case in cases:
        result = case.solve(algorithm="exact", time_limit=_PROOF_SECONDS)
        num_proved += result.optimal and case.is_reached(result)
        seconds.append(result.seconds)
        published.append(cast(float, case.seconds))
    ratios = np.array(published) / seconds
    figures = np.median(seconds), max(seconds), np.median(published), np.median(ratios), ratios.min()
    header = ["proved at the published value", "median (s)", "slowest (s)", "published median (s)"]
    show([*header, "median speed-up", "least speed-up"], [[f"{num_proved}/{len(seconds)}", *figures]])
    _show_memory()


def small(data: Path | None) -> None:
    _show_proofs(case for case in _published(data, "partial") if case.instance.num_sites <= 100)


def proofs(data: Path | None) -> None:
    _show_proofs(case for case in _large_cases(data) if case.seconds is not None)


def colony(data: Path | None) -> None:
    """`aco` with its defaults, on the cases of `proofs`."""
    misses, seconds = [], []
    for case in _large_cases(data):
        if case.seconds is not None:
            result = case.solve()
            seconds.append(result.seconds)
            if not case.is_reached(result):
                misses.append([case.name, case.p, case.r, f"{1 - result.leader_guarantee / case.value:.4%}"])
    reached = f"{len(seconds) - len(misses)}/{len(seconds)}"
    show(["optima reached", "median (s)", "slowest (s)"], [[reached, np.median(seconds), max(seconds)]])
    show(["missed: clients × sites", "p", "r", "short by"], misses)
    _show_memory()


def left_open(data: Path | None) -> None:
    def row(case: Published) -> list[Any]:
        result = case.solve(algorithm="exact", time_limit=_PROOF_SECONDS)
        values = (f"{value:,.3f}" for value in (case.value, case.bound, result.leader_value))
        return [case.name, case.p, case.r, *values, result.optimal, result.seconds, " ".join(result.leader_sites)]

    header = ["clients × sites", "p", "r", "published value", "published bound", "ours", "proved", "seconds", "sites"]
    show(header, (row(case) for case in _large_cases(data) if case.seconds is None))
    _show_memory()


def huff(data: Path | None) -> None:
    """The listed values, and then ever more sites on the largest instance, until a minute gives no proof."""
    cases = list(_published(data, "huff"))
    results = [case.solve(algorithm="exact") for case in cases]
    num_proved = sum(result.optimal and case.is_reached(result) for case, result in zip(cases, results, strict=True))
    slowest = max(result.seconds for result in results)
    show(["proved at the listed value", "slowest (s)"], [[f"{num_proved}/{len(cases)}", slowest]])

    def rows() -> Iterator[list[Any]]:
        for p in range(3, 20):
            result = solve(cases[-1].instance, p, p, algorithm="exact", time_limit=_REACH_SECONDS)
            gap = "proved" if result.optimal else f"{cast(float, result.upper_bound) / result.leader_guarantee - 1:.1%}"
            yield [cases[-1].name, p, f"{result.leader_value:.4f}", gap, result.seconds, f"{result.proof_nodes:,}"]
            if not result.optimal:
                return

    show(["clients × sites", "p = r", "value", "gap", "seconds", "nodes"], rows())
    _show_memory()


def large(data: Path | None) -> None:
    """2,000 clients and 200 sites in a square of side 100, p = r = 10, a minute for each of five seeds."""
    random = np.random.RandomState(1)
    clients, sites = 100 * random.random_sample((2000, 2)), 100 * random.random_sample((200, 2))
    weights, sizes = random.randint(1, 201, 2000), random.randint(1, 5, 200)

    def row(choice: Any) -> list[Any]:
        attractiveness = None if choice == "nearest" else sizes
        instance = rpray.Instance.from_points(
            clients, weights, sites=sites, attractiveness=attractiveness, choice=choice
        )
        results = [solve(instance, 10, 10, seed=seed, time_limit=60) for seed in range(1, 6)]
        values, guarantees = np.array([(result.leader_value, result.leader_guarantee) for result in results]).T
        gaps = [(1 - guarantees / values).max(), np.ptp(values) / values.max(), np.ptp(guarantees) / guarantees.max()]
        return [
            choice,
            values.max(),
            f"{sum(result.certified for result in results)}/5",
            *(f"{gap:.3%}" for gap in gaps),
        ]

    header = ["rule", "best value", "certified", "widest gap to the guarantee", "spread of values", "of guarantees"]
    show(header, map(row, ("nearest", "partial", "huff")))
    _show_memory()


if __name__ == "__main__":
    main(__doc__, [small, proofs, colony, left_open, huff, large])
