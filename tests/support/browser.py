"""A real browser that can reach nothing beyond this machine."""

import contextlib
import os
import shutil
from itertools import combinations

import pytest
import shapely
from playwright.sync_api import sync_playwright

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


def require(is_there, what):
    if not is_there:
        assert not os.environ.get("CI"), f"{what} must be there in CI"
        pytest.skip(f"{what} is not installed")


@contextlib.contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    require(program, "Chromium")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program, args=QUIET) as browser:
        yield browser


def covering_pairs(page):
    """Of the markers and names on the board's maps. One that leaves its map is paired with that."""
    box_of = "own => (box => [box.left, box.top, box.right, box.bottom])(own.getBoundingClientRect())"
    pairs = []
    for drawing in page.locator(".map").all():
        frame = shapely.box(*drawing.evaluate(box_of)).buffer(1)
        boxes = drawing.locator(".marker, .town, .scale").evaluate_all(f"all => all.map({box_of})")
        boxes = [shapely.box(*box).buffer(-1) for box in boxes]  # their edges may touch
        pairs += [(box, frame) for box in boxes if not frame.contains(box)]
        pairs += [(one, other) for one, other in combinations(boxes, 2) if one.intersects(other)]
    return pairs
