"""A calibration, as Python users get it and in words."""

import json
import shlex
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import yaml

from rpray.options import PathLike, flag_of
from rpray.problem.arrays import Floats
from rpray.problem.checks import checked_path
from rpray.problem.errors import InputError
from rpray.results.outputs import check_output, save_file
from rpray.results.text import aligned, amount, printable

_CLOSE_CALL = 2.0  # a difference in log-likelihood that chance often makes
_MAX_COMPARED = 25  # brands or stores in a summary


@dataclass(frozen=True)
class Fit:
    """Under one form of the decay."""

    decay: str | None
    decay_standard_error: float | None
    decay_interval: tuple[float, float] | None
    attractiveness_power: float | None
    attractiveness_power_standard_error: float | None
    attractiveness_power_interval: tuple[float, float] | None
    log_likelihood: float | None
    explained: float | None
    explained_left_out: float | None


@dataclass(frozen=True, repr=False)
class Calibration(Fit):
    """Huff's model, fitted to visits or to sales. Printing it gives a summary in words.

    Attributes
    ----------
    decay, attractiveness_power
        The estimates, with the decay spelt as `solve` takes it. None for one that the data cannot settle.
    decay_standard_error, attractiveness_power_standard_error, decay_interval, attractiveness_power_interval
        Their standard errors, and their 95% confidence intervals.
    log_likelihood
        Of the visits. None for sales.
    explained, explained_left_out
        1 for a perfect fit, and 0 for one that is no better than equal shares, or for sales than their mean. In the
        second, each client, or for sales each store, is judged by a fit that did not see it.
    factors, factor_standard_errors, factor_intervals
        By column: for numbers their power, and for text a multiplier for each value, relative to the first.
    spending, spending_interval
        From sales: what a unit of weight spends. None for visits.
    by_brand, by_store
        Rows with the `observed` and the `predicted` visits or sales.
    options
        The market's options for `solve`, as in `rpray.solve(..., **calibration.options)`. None if the fit is of no use.
    objection
        Why it is of no use, or else None.
    source
        "visits" or "sales".
    warnings
        What could not be settled and why, and what else limits the estimates.
    """

    factors: dict[str, Any]
    factor_standard_errors: dict[str, Any]
    factor_intervals: dict[str, Any]
    spending: float | None
    spending_interval: tuple[float, float] | None
    by_brand: list[dict[str, Any]]
    by_store: list[dict[str, Any]]
    options: dict[str, Any] | None
    objection: str | None
    source: str
    warnings: list[str]
    _sample: str
    _fits: list[Fit]
    _default: Fit
    _model: dict[str, Any]
    _input_files: list[Path] = field(compare=False)
    _observed: Floats = field(compare=False)
    _predicted: Floats = field(compare=False)
    _predicted_by_default: Floats = field(compare=False)

    def __repr__(self) -> str:
        return f"<Calibration from {self.source}: {self.decay if self.factors else self.flags or 'no recommendation'}>"

    def __str__(self) -> str:
        return self.summary()

    @property
    def flags(self) -> str:
        """The options, as the command line takes them."""
        texts = {
            name: json.dumps(value) if name == "model" else str(value).removesuffix(".0")
            for name, value in (self.options or {}).items()
        }
        return shlex.join(word for name, text in texts.items() for word in (flag_of(name), text))

    def save(self, path: PathLike) -> None:
        """Write the model as YAML, for the option `model` of `solve`, `evaluate` and a config."""
        if self.objection:
            raise InputError(f"the fit is of no use, so there is no model to save: {self.objection}")
        check_output(checked_path(path, "path"), self._input_files)
        text = yaml.safe_dump(self._model, sort_keys=False, allow_unicode=True)
        save_file(path, f"# Huff's model, fitted to {self._sample}.\n{text}".encode())

    def to_dict(self) -> dict[str, Any]:
        """The attributes as values that JSON can hold, with `fits` for each form and `default` for no calibration."""
        public = {entry.name: getattr(self, entry.name) for entry in fields(self) if not entry.name.startswith("_")}
        return public | {
            "flags": self.flags,
            "fits": [dict(vars(fit)) for fit in self._fits],
            "default": dict(vars(self._default)),
        }

    def summary(self) -> str:
        """The estimates, how well each form fits beside the default, and the flags to use."""
        estimates = [
            ["", "estimate", "standard error", "95% interval"],
            ["decay", *_estimate_cells(self.decay, self.decay_standard_error, self.decay_interval)],
            [
                "power of attractiveness",
                *_estimate_cells(
                    self.attractiveness_power,
                    self.attractiveness_power_standard_error,
                    self.attractiveness_power_interval,
                ),
            ],
        ]
        if self.attractiveness_power is None and "attractiveness_power" in (self.options or ()):
            estimates[-1][1] = "as given"
        estimates += self._factor_rows()
        units = "clients" if self.source == "visits" else "stores"
        fits = [["", "explained", f"of {units} left out", "log-likelihood"]]
        fits += [[fit.decay or "no decay", *_quality_cells(fit)] for fit in self._fits]
        fits.append([f"the default, {self._default.decay}", *_quality_cells(self._default)])
        paragraphs = [
            [f"Huff's model, fitted to {self._sample}:", *aligned(estimates)],
            [
                "How well it fits:",
                *aligned([row if self.source == "visits" else row[:-1] for row in fits]),
                *self._verdict(),
            ],
            _comparison_lines(self.by_brand, "brand", self.source),
            _comparison_lines(self.by_store, "store", self.source),
            [self._advice()],
        ]
        return "\n\n".join("\n".join(line.rstrip() for line in lines) for lines in paragraphs if lines)

    def _factor_rows(self) -> list[list[str]]:
        rows = []
        for heading, own in self.factors.items():
            figures = own, self.factor_standard_errors[heading], self.factor_intervals[heading]
            if not isinstance(own, dict):
                rows.append([f"power of {printable(heading)}", *_estimate_cells(*figures)])
                continue
            for value in own:
                cells = _estimate_cells(*(figure[value] for figure in figures))
                rows.append([printable(f"{heading} {value}"), *(cells if figures[1][value] else ["1", "", ""])])
        if self.spending and self.spending_interval:
            interval = " to ".join(amount(float(f"{end:.3g}")) for end in self.spending_interval)
            rows.append(["spending for a unit of weight", amount(float(f"{self.spending:.6g}")), "", interval])
        return rows

    def _advice(self) -> str:
        if not self.options:
            return f"No flags are recommended, since {self.objection}"
        if self.factors:
            return "Use: --model FILE, with the file that --save writes."
        return f"Use: {self.flags}"

    def _verdict(self) -> list[str]:
        if self.source == "sales":
            return ["Sales say less than visits do, since many patterns of trips add up to the same totals."]
        likelihoods = [fit.log_likelihood or 0 for fit in self._fits if fit.decay]
        if len(likelihoods) > 1 and max(likelihoods) - min(likelihoods) < _CLOSE_CALL:
            return ["The visits hardly tell the two forms apart, so prefer sites that do well under both."]
        return []


def _comparison_lines(rows: list[dict[str, Any]], what: str, source: str) -> list[str]:
    """Of many rows, those that the fit misses most."""
    if not rows:
        return []
    shown = sorted(rows, key=lambda row: -abs(row["observed"] - row["predicted"]))[:_MAX_COMPARED]
    digits = 0 if max(row["observed"] for row in rows) >= 100 else 2
    cells = [
        [
            printable(row[what]),
            *(f"{row[name]:,.{digits}f}" for name in ("observed", "predicted")),
            f"{row['predicted'] / row['observed'] - 1:+z.0%}" if row["observed"] else "",
        ]
        for row in (rows if len(shown) == len(rows) else shown)
    ]
    which = "" if len(shown) == len(rows) else f", the {len(shown)} of {len(rows):,} that it misses most"
    return [f"{source.capitalize()} by {what}{which}:", *aligned([["", "observed", "predicted", "error"], *cells])]


def _estimate_cells(value: str | float | None, error: float | None, interval: tuple[float, float] | None) -> list[str]:
    if value is None or error is None or interval is None:
        return ["not settled", "", ""]
    return [
        value if isinstance(value, str) else f"{value:.6g}",
        f"{error:.3g}",
        f"{interval[0]:.3g} to {interval[1]:.3g}",
    ]


def _quality_cells(fit: Fit) -> list[str]:
    shares = ["" if share is None else f"{share:.1%}" for share in (fit.explained, fit.explained_left_out)]
    return [*shares, "" if fit.log_likelihood is None else f"{fit.log_likelihood:,.3f}"]
