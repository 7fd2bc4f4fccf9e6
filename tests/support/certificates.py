"""Certificates as lists of lines, and the truth of a claim by enumeration, with none of the checker's code."""

import gzip
import json
from itertools import combinations

import numpy as np

from rpray import checker


def lines_of(data):
    return [json.loads(line) for line in gzip.decompress(data).splitlines()]


def text_of(lines):
    return "".join(json.dumps(line) + "\n" for line in lines).encode()


def save_text(folder, text):
    path = folder / "proof.jsonl.gz"
    path.write_bytes(gzip.compress(text, 1))
    return path


def checked_claim(folder, data):
    path = folder / "proof.jsonl.gz"
    path.write_bytes(data)
    return checker.check(path).claim


def _ranks_in_reach(claim):
    """For each client, a dictionary from a site to its rank."""
    ranks = [{} for _ in claim["weights"]]
    if "pairs" in claim:
        for site, client, rank in zip(*claim["pairs"], strict=True):
            ranks[client][site] = rank
    for site, row in enumerate(claim.get("ranks", [])):
        for client, rank in enumerate(row):
            if rank < claim["num_reaching"][client]:
                ranks[client][site] = rank
    return ranks


def worth_of_each_placement(claim):
    """By its sites in rising order, the open ones last."""
    ranks, weights = _ranks_in_reach(claim), np.array(claim["weights"])

    def least(sites):
        return np.array([min([own.get(site, np.inf) for site in sites], default=np.inf) for own in ranks])

    replies = combinations(claim["follower_candidates"], claim["r"])
    rivals = np.array([least([*reply, *claim["rival_open"]]) for reply in replies])
    worths = {}
    for placement in combinations(sorted(claim["leader_candidates"]), claim["p"]):
        sites = (*placement, *claim["leader_open"])
        worths[sites] = int((((least(sites) < np.inf) & (least(sites) <= rivals)) @ weights).min())
    return worths


def is_true(claim):
    worths, bound = worth_of_each_placement(claim), claim["upper_bound"]
    worth = worths.get((*sorted(claim["leader_sites"]), *claim["leader_open"]), -1)
    keeps_the_value = worth >= claim["value"] if claim["follower_sites"] is None else worth == claim["value"]
    return keeps_the_value and (bound is None or max(worths.values()) <= bound)
