"""The checker against files that are spoiled on purpose."""

import ast
import copy
import gzip
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import rpray
from rpray import checker
from rpray.checker import CertificateError
from tests.support.certificates import is_true, lines_of, save_text, text_of, worth_of_each_placement
from tests.support.instances import from_matrix
from tests.support.sparse import tiny_blocks


def small_certificate(seed, path):
    """Random distances give the trees some depth.

    Some instances have ties, open stores, sides, a limit or huge weights.
    """
    random = np.random.default_rng(seed)
    weights = random.integers(1, 30, 24) * np.where(np.arange(24) < 1, 10**12 if seed % 4 == 1 else 1, 1)
    market = {}
    if seed % 2 == 0:
        sides = ["leader-open", "follower-open", "leader", "follower", *["both"] * 7]
        market = {"sides": sides[: 2 + seed % 3] + ["both"] * (9 - seed % 3), "max_distance": 45}
    distances = random.integers(1, 60, (11, 24))
    if seed % 4 == 1:  # the leader keeps the huge client, so that all the rest are small beside it
        distances[0, 0] = 0
    instance = from_matrix(distances, weights, **market)
    rpray.solve(instance, 3, 3, algorithm="exact", certificate=path)
    return lines_of(path.read_bytes())


def certificate_of_a_hard_reply(seed, path):
    """Each client is nearer to two other sites than to the leader's, so the follower's bound is weak."""
    random = np.random.default_rng(seed)
    distances = np.full((11, 24), 2)
    distances[0] = 1
    for client in range(24):
        distances[1 + random.choice(6, 2, replace=False), client] = 0
    rpray.solve(
        from_matrix(distances, random.integers(20, 30, 24), sides=["leader", *["follower"] * 10]),
        1,
        3,
        algorithm="exact",
        certificate=path,
    )
    return lines_of(path.read_bytes())


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    path = tmp_path_factory.mktemp("certificates") / "proof.gz"
    with tiny_blocks():
        sparse = [small_certificate(seed, path) for seed in range(20, 24)]
    # Few of these proofs need a ball, and which ones do changes with the search.
    further = (small_certificate(seed, path) for seed in range(24, 400))
    with_balls = next(lines for lines in further if any(step.get("balls") for step in lines[1:]))
    return (
        [small_certificate(seed, path) for seed in range(12)]
        + [with_balls]
        + sparse
        + [certificate_of_a_hard_reply(seed, path) for seed in range(3)]
    )


def places_in(value):
    """Each (container, key) at any depth."""
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places_in(value[key])


def pick(random, options):
    return options[random.integers(len(options))]


def spoil_a_number(random, line, keys=None):
    key = pick(random, [key for key in keys or line if key in line])
    numbers = (
        [(holder, at) for holder, at in places_in(line[key]) if type(holder[at]) is int]
        if type(line[key]) is list
        else []
    )
    if type(line[key]) is bool:
        line[key] = not line[key]
    elif type(line[key]) is str and key == "node":
        line[key] = pick(random, [line[key][:-1], line[key] + "0", line[key][:-1] + "1", ""])
    elif numbers or type(line[key]) is int:
        holder, at = pick(random, numbers) if numbers else (line, key)
        old = holder[at]
        holder[at] = pick(random, [old + 1, old - 1, 0, 1, -old, 2 * old, old << 40, int(random.integers(11))])


def spoil_the_claim(random, lines):
    claim = lines[0]
    claim["follower_sites"] = pick(random, [None, None, claim["follower_sites"]])
    how = random.integers(6)
    if how == 0:
        claim["value"] += 1
    elif how == 1:
        claim["upper_bound"] -= 1
    elif how == 2:
        spoil_a_number(random, claim, ["p", "r", "leader_sites", "leader_open", "rival_open", "num_reaching"])
    elif how == 3:  # a site changes hands
        source, target = random.choice(["leader_open", "rival_open", "leader_candidates", "follower_candidates"], 2)
        if claim[source]:
            claim[target].append(claim[source].pop(random.integers(len(claim[source]))))
    else:
        for _ in range(random.integers(1, 5)):
            spoil_a_number(random, claim, ["weights", "ranks", "pairs"])


def spoil_a_step(random, lines):
    index, how = int(random.integers(1, len(lines))), random.integers(8)
    if how == 0:
        del lines[index]
    elif how == 1:
        lines.insert(int(random.integers(1, len(lines))), copy.deepcopy(lines[index]))
    elif how == 2:
        lines.insert(int(random.integers(1, len(lines))), lines.pop(index))
    else:
        spoil_a_number(random, lines[index])


def is_accepted(folder, text):
    try:
        checker.check(save_text(folder, text))
    except CertificateError:
        return False
    return True


def test_the_certificates_to_spoil_have_every_kind_of_step(certificates):
    steps = [step for lines in certificates for step in lines[1:]]
    assert {(step["step"], step.get("tree")) for step in steps} >= {
        (kind, tree) for kind in ("bound", "split") for tree in ("leader", "follower")
    }
    assert all(any(step.get(key) for step in steps) for key in ("dominated", "clipped_cuts", "balls"))
    assert {min(choice, 2 + choice % 2) for step in steps for choice in step.get("bounds", [])} == {0, 1, 2, 3}
    assert all(is_true(lines[0]) for lines in certificates)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_no_false_claim_is_accepted(tmp_path, certificates, seed):
    """Spoiled steps alone leave the claim true, so most files have both spoiled. They keep the count of steps right."""
    random, tally = np.random.default_rng(seed), Counter()
    for _ in range(1500):
        lines = copy.deepcopy(pick(random, certificates))
        if random.random() < 0.85:
            spoil_the_claim(random, lines)
        for _ in range(random.integers(3)):
            spoil_a_step(random, lines)
        lines[0]["num_steps"] = len(lines) - 1
        accepted = is_accepted(tmp_path, text_of(lines))
        assert not accepted or is_true(lines[0]), lines[0]
        tally[accepted] += 1
    assert tally[True] > 50 and tally[False] > 800


@pytest.mark.parametrize("seed", range(2))
def test_any_recipe_that_is_taken_gives_a_true_cut(certificates, seed):
    """Spoiling seldom makes a forged cut that also closes its nodes, so this tries cuts by themselves."""
    random, num_taken = np.random.default_rng(seed), 0
    for lines in certificates:
        claim = lines[0] | {"follower_sites": None, "value": 0}
        proof, worths = checker.Proof(claim), worth_of_each_placement(claim)
        for _ in range(40):
            step = {
                "slot": 0,
                "reply": random.integers(11, size=3).tolist(),
                "fallbacks": random.integers(11, size=3).tolist(),
            }
            step["bounds"] = [0] * 24
            for client, choice in enumerate(random.integers(8, size=24).tolist()):
                step["bounds"][client] = choice
                try:
                    proof.leader.add_cut(step)
                except CertificateError:
                    step["bounds"][client] = 0
                    continue
                num_taken += 1
                cut = proof.leader.cuts[0]
                assert all(cut[[*sites, -1]].sum() + proof.leader.needed >= worth for sites, worth in worths.items())
    assert num_taken > 5000


ODD_VALUES = [
    None,
    True,
    -1,
    1.0,
    1.5,
    float("nan"),
    2**31,
    2**62,
    2**63,
    10**400,
    "",
    "1",
    [],
    [[]],
    [0.5],
    {},
    {"a": 1},
]


@pytest.mark.parametrize("seed", range(2))
def test_any_value_anywhere_is_refused_or_harmless(tmp_path, certificates, seed):
    random = np.random.default_rng(seed)
    for _ in range(1500):
        lines = copy.deepcopy(pick(random, certificates))
        line = pick(random, [lines[0], pick(random, lines)])
        holder, key = pick(random, [(line, pick(random, list(line))), pick(random, list(places_in(line)))])
        if random.random() < 0.15:
            del holder[key]
        else:
            holder[key] = pick(random, ODD_VALUES)
        assert not is_accepted(tmp_path, text_of(lines)) or is_true(lines[0])


def test_any_bytes_are_refused_or_harmless(tmp_path, certificates):
    random, path = np.random.default_rng(1), tmp_path / "packed.gz"
    for _ in range(1500):
        text = bytearray(text_of(pick(random, certificates)))
        at = int(random.integers(len(text)))
        text[at : at + random.integers(3)] = pick(random, [random.bytes(1), b"", b"\n", b"[", b'"', b"-", b"9", b"e9"])
        assert not is_accepted(tmp_path, bytes(text)) or is_true(lines_of(gzip.compress(text))[0])
    packed = gzip.compress(text_of(certificates[0]))
    for at in random.integers(10, len(packed), 300):
        for damaged in (packed[:at], packed[:at] + bytes([packed[at] ^ 0x55]) + packed[at + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(CertificateError):
                checker.check(path)


REFUSALS = {
    "empty": (lambda text: b"", "line 1: the line is no JSON"),
    "a step is missing": (lambda text: text[: text.rindex(b"{")], r"there are \d+ steps, and the claim counts"),
    "cut off": (lambda text: text[:-5], "cut off within its last line"),
    "nested": (lambda text: b"[" * 100_000 + b"]" * 100_000, "line 1: the line is nested too deeply"),
    "nested further": (lambda text: b'{"a":' * 2_000_000, "too many lists, or nests too deeply"),
    "a long number": (lambda text: b'{"p":' + b"9" * 10**6 + b"}", "no JSON: Exceeds the limit"),
    "two values": (lambda text: b'{"value":1,' + text[1:], "a key is given twice"),
    "another format": (lambda text: text.replace(b"certificate 1", b"certificate 2"), "the format must be"),
    "no weights": (lambda text: text.replace(b'"weights"', b'"wait"'), "line 1: the key 'weights' is missing"),
    "a bomb": (lambda text: text + b"\n" * 2 * 10**7, "unpacks to more than 10,000,000 bytes"),
    "a long line": (lambda text: b" " * 2 * 10**7, "line 1: the line is longer than 10,000,000 bytes"),
}


@pytest.mark.parametrize("damage", REFUSALS)
def test_a_refusal_names_the_cause(tmp_path, certificates, monkeypatch, damage):
    monkeypatch.setattr(checker, "MAX_BYTES", 10**7)
    monkeypatch.setattr(checker, "MAX_LINE_BYTES", 10**7)
    spoil, message = REFUSALS[damage]
    with pytest.raises(CertificateError, match=message):
        checker.check(save_text(tmp_path, spoil(text_of(certificates[0]))))


def test_a_file_that_is_absent_or_not_packed(tmp_path, certificates):
    with pytest.raises(CertificateError, match="cannot be read: No such file"):
        checker.check(tmp_path / "proof")
    (tmp_path / "proof").write_bytes(text_of(certificates[0]))
    with pytest.raises(CertificateError, match="not gzipped"):
        checker.check(tmp_path / "proof")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda claim: {"value": claim["value"] - 1}, r"line 1: follower_sites leaves the leader \d+, and not"),
        (lambda claim: {"value": claim["value"] + 1, "follower_sites": None}, r"line \d+: the step does not close"),
        (lambda claim: {"upper_bound": claim["value"] - 1}, r"line \d+: the step does not close|no step closes node"),
        (lambda claim: {"weights": [2**61] * 24}, r"must add up to less than 2\^62"),
    ],
    ids=range(4),
)
def test_a_claim_that_is_off_names_the_step(tmp_path, certificates, change, message):
    for claim, *steps in certificates:
        with pytest.raises(CertificateError, match=message):
            checker.check(save_text(tmp_path, text_of([claim | change(claim), *steps])))


def test_the_checker_imports_only_numpy_and_the_standard_library_and_has_no_fractional_numbers():
    nodes = list(ast.walk(ast.parse(Path(checker.__file__).read_text("utf-8"))))
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {name.partition(".")[0] for name in modules} - sys.stdlib_module_names == {"numpy"}
    assert not any(isinstance(node, ast.Div) or isinstance(getattr(node, "value", None), float) for node in nodes)
