"""Results, pages and messages are passed on, so they hold nothing private."""

import json
import shutil

import pytest

import rpray as api
from rpray.problem.errors import without_secrets
from rpray.readers.yaml_data import parse_yaml
from tests.support.data import ROOT

ADDRESSES = [
    "s3://AKIAEXAMPLE:hunter2@bucket/results",
    "s3://AKIAEXAMPLE:hun/ter2+hunter2/and/so/on/until/a/message/cuts/it/short@bucket/results",
    "s3://bucket/results?secret_key=hunter2",
    "https://hunter2@example.org/results",
]


@pytest.mark.ray
def test_the_manifest_and_the_page_hold_the_settings_and_nothing_private(rpray):
    (rpray.folder / "race.yaml").write_text(f"""# The password is hunter2.
description: From {ADDRESSES[0]}
data_source: Ask for hunter2
output: {ADDRESSES[0]}
instances: {ROOT}/examples/towns.csv  # hunter2
facilities: {{p: 2, r: 2}}
""")
    changes = ["--set", "stop.iterations=2", "--set", f"output={rpray.folder}/out"]
    output = rpray("run", "race.yaml", "--workers", 1, *changes)
    api.report(rpray.folder / "out", html=rpray.folder / "page.html")
    manifest, page = ((rpray.folder / name).read_text() for name in ("out/experiment.json", "page.html"))
    for private in ("hunter2", "AKIA", str(ROOT), str(rpray.folder)):
        assert private not in manifest + page
    assert "hunter2" not in output.stdout + output.stderr and "stop: {iterations: 2}" in page
    assert parse_yaml(json.loads(manifest)["config"], "")[0]["instances"] == "towns.csv"


def test_the_page_of_an_earlier_format_shows_no_comment(tmp_path):
    folder = shutil.copytree(ROOT / "tests/results/format1", tmp_path / "out")
    manifest = json.loads((folder / "experiment.json").read_text())
    (folder / "experiment.json").write_text(json.dumps(manifest | {"config": "# hunter2", "settings": ADDRESSES}))
    api.report(folder, html=tmp_path / "page.html")
    assert "hunter2" not in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize("address", ADDRESSES)
@pytest.mark.parametrize("key", ["output", "instances", "seeds"])
def test_no_message_repeats_a_key(address, key):
    with pytest.raises(api.InputError) as caught:
        api.plan("configs/euclid15.yaml", settings=[f"{key}='{address}'"])
    assert "hun" not in str(caught.value) and "AKIA" not in str(caught.value)


@pytest.mark.parametrize(
    "line", ["seeds: [1 # hunter2", "seeds: 'a # hunter2", "\tseeds: 1 # hunter2", "sedes: 1 # hunter2"]
)
def test_no_message_repeats_a_comment(tmp_path, line):
    (tmp_path / "race.yaml").write_text(f"instances: sobolev:111\nfacilities: {{p: 1, r: 1}}\n{line}\n")
    with pytest.raises(api.InputError) as caught:
        api.plan(tmp_path / "race.yaml")
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    "text",
    ["s3://bucket: there is none", "s3://bucket/a@b/c:d", "http://127.0.0.1:9000/x", "C:/towns?.csv", "Ash~Bay@12.5"],
)
def test_what_is_no_secret_stays(text):
    assert without_secrets(text) == text
