"""Checking a certificate, for the command line. None of this is public."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from rpray import checker
from rpray.checker import CertificateError

if TYPE_CHECKING:
    from rpray.problem.instance import Instance

__all__ = ["CertificateError", "check"]

_IN_WORDS = {
    "num_sites": "number of sites",
    "weights": "weights",
    "unit": "unit of weight",
    "leader_open": "leader's open sites",
    "rival_open": "rivals' open sites",
    "leader_candidates": "leader's candidates",
    "follower_candidates": "follower's candidates",
    "num_reaching": "sites within reach",
    "ranks": "order of the distances",
    "pairs": "order of the distances",
}


def check(path: Path, instance: "Instance | None") -> Iterator[str]:
    """What the certificate proves, in words. Raises a CertificateError if it does not, or is about other data."""
    if instance is None:
        yield from checker.check(path).in_words()
        return
    from rpray.results.text import printable
    from rpray.solvers.exact.certificates.instance import check_certifiable, instance_keys

    data = instance._data
    check_certifiable(data)
    proof, expected = checker.check(path), instance_keys(data)
    for key, words in _IN_WORDS.items():
        if proof.claim.get(key) != expected.get(key):
            raise CertificateError(
                f"the certificate holds, but it is not about {printable(data.name)}: they differ in the {words}. Give "
                "the same input and market options as for the run."
            )
    yield from proof.in_words()
    sites = ", ".join(map(printable, data.name_sites(proof.claim["leader_sites"]))) or "none"
    yield f"It is about {printable(data.name)}, in which those sites are: {sites}."
