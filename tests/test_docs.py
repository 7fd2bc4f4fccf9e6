"""The commands, queries, code and sample files in the docs work as shown."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
import tomllib

import openpyxl
import pytest
from packaging.specifiers import SpecifierSet

import rpray as api
from rpray.execution.connection.session import ray_session
from rpray.experiments.config import Config, InstanceEntry, load_experiment
from rpray.experiments.plan import make_plan
from rpray.results.schema import RUNS
from rpray.solvers.algorithms import ALGORITHMS
from rpray.solvers.heuristics.common import random_member
from rpray.solvers.search.executor import Executor
from rpray.solvers.search.settings import Parameters
from rpray.solvers.search.state import Search
from rpray.solvers.search.stopping import Stop
from tests.support.data import ROOT
from tests.support.files import save
from tests.support.instances import generate, ranks_of, read_instance
from tests.support.oracles import optimum

PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "cluster/README.md",
    *sorted(ROOT.glob("docs/*.md")),
]
AS_VERSION = "import sys; sys.version_info = (3, %d, 0); "


def chunks(page, *languages):
    found = re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    return [code for language, code in found if language in languages]


@pytest.mark.ray
def test_commands_and_code(rpray, monkeypatch):
    shutil.copytree(ROOT / "examples", rpray.folder / "examples")
    lines = [
        line
        for page in ("docs/reports.md", "docs/proofs.md", "docs/instances.md", "docs/roads.md", "docs/board.md")
        for code in chunks(page, "sh")
        for line in code.splitlines()
    ]
    commands = [shlex.split(line)[1:] for line in lines if line.startswith("rpray ")]
    assert rpray(*commands[0], "--workers", 1).stdout
    for words in commands[1:]:
        assert rpray(*words).stdout or (rpray.folder / words[-1]).stat().st_size
    for session in chunks("README.md", "console"):
        command, _, shown = session.partition("\n")
        timeless = [
            re.sub(r"\d+ iterations? in [\d.]+ s", "", text)
            for text in (rpray(*shlex.split(command)[2:]).stdout, shown)
        ]
        assert timeless[0] == timeless[1]
    monkeypatch.chdir(rpray.folder)
    for code in [
        code for page in ("README.md", "docs/reports.md", "docs/python.md") for code in chunks(page, "python")
    ]:
        exec(code, {})


def follow(rpray, page):
    """Run a guide's commands as a shell would. Returns what each printed."""
    outputs, arrays = [], {}
    for line in "".join(chunks(page, "sh")).replace("\\\n", "").splitlines():
        if array := re.fullmatch(r"(\w+)=\((.*)\)", line):
            arrays[array[1]] = array[2]
            continue
        command, _, file = re.sub(r'"\$\{(\w+)\[@\]\}"', lambda name: arrays[name[1]], line).partition(" > ")
        outputs.append(rpray(*shlex.split(command)[1:]).stdout)
        if file:
            (rpray.folder / file).write_text(outputs[-1], "utf-8")
    return outputs


@pytest.mark.ray
def test_the_analysts_guide(rpray):
    page = "docs/guide-analyst.md"
    for folder in ("examples", "configs"):
        shutil.copytree(ROOT / folder, rpray.folder / folder)
    for name, sample in zip(
        ["our_stores", "all_stores", "plots", "survey", "formats"], chunks(page, "csv"), strict=True
    ):
        assert (ROOT / f"examples/{name}.csv").read_text("utf-8").startswith(sample)
    assert chunks(page, "yaml")[0] in (ROOT / "configs/scenarios.yaml").read_text("utf-8")
    by_visits, by_sales, solved, varied, _, budgeted, moved, *in_town = follow(rpray, page)
    fit, answer, regrets, plan = chunks(page, "text")
    assert by_visits.startswith(fit) and "the sales of 7 of 21 stores" in by_sales
    assert (rpray.folder / "model.yaml").read_text("utf-8") == (ROOT / "examples/model.yaml").read_text("utf-8")
    assert answer in solved and regrets in varied and plan in budgeted and "Closed: Larder Dunstead." in moved
    text = (ROOT / page).read_text("utf-8")
    for output, fact in zip(
        [budgeted, moved, *in_town], ("488,181", "309,876", "13,300", "11,200", "4,000"), strict=True
    ):
        assert f" keeps {fact}" in output and fact in text
    for name, fact in (("map", "Larder Stoneby"), ("plan", "+40,100"), ("safest", "and Larkton Retail Park.")):
        assert fact in (rpray.folder / f"{name}.html").read_text("utf-8")
    assert (rpray.folder / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert openpyxl.load_workbook(rpray.folder / "plan.xlsx")["All stores"].max_row == 3 + 21 + 4 + 3


@pytest.mark.ray
def test_the_page_on_edges(rpray):
    for folder in ("examples", "configs"):
        shutil.copytree(ROOT / folder, rpray.folder / folder)
    solved, evaluated, _, queried = follow(rpray, "docs/edges.md")
    assert "the placement is optimal" in solved and "Lock~Brook@195" in evaluated
    assert queried.split()[:4] == ["p", "from", "to", "offset"]


@pytest.mark.slow
def test_the_page_on_certificates(rpray):
    _, checked = follow(rpray, "docs/certificates.md")
    assert [checked] == chunks("docs/certificates.md", "text")


@pytest.mark.ray
def test_the_researchers_guide(rpray, monkeypatch):
    page = "docs/guide-researcher.md"
    shutil.copytree(ROOT / "examples", rpray.folder / "examples")
    save(rpray.folder, chunks(page, "yaml")[0], "tuning.yaml")
    race = (ROOT / "configs/race.yaml").read_text("utf-8")
    (rpray.folder / "configs").mkdir()
    save(rpray.folder, race.replace("1..5", "1"), "configs/race.yaml")
    _, planned, _, ranked, _, _, _, merged, *_, checked = follow(rpray, page)
    assert "32 runs planned, 32 to do" in planned and "mine max_shake=5 sample=400" in ranked
    assert "Added 40 runs" in merged and "So this one is optimal" in checked
    assert "against example" in (rpray.folder / "ranking.tex").read_text("utf-8")
    assert "sobolev:111 & 15 & 15 & aco & 4,596 &" in (rpray.folder / "instances.tex").read_text("utf-8")
    assert (rpray.folder / "profile.pdf").read_bytes().startswith(b"%PDF")
    monkeypatch.chdir(rpray.folder)
    names = {}
    with ray_session("local", 1):
        exec(chunks(page, "python")[0].replace("n_trials=20", "n_trials=2"), names)
    assert 0.3 < names["study"].best_value < 0.7


def test_the_page_on_own_algorithms(capsys):
    exec("".join(chunks("docs/own-algorithms.md", "python")), {})
    assert "Proved: this is the follower's best reply" in capsys.readouterr().out


def test_the_recipe_for_an_algorithm():
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text("utf-8"), re.DOTALL)
    names = {"Search": Search, "Parameters": Parameters, "random_member": random_member}
    exec(textwrap.dedent(code), names)
    instance = generate("euclidean", 6)
    search = Search(instance, 1, 1, Stop(iterations=50), 1, Executor())
    names["solve_random"](search, Parameters())
    assert instance.weight_of(search.finish().history[-1].verdict.guarantee) == optimum(instance, 1, 1)


def test_each_sample_file_is_read_as_the_format_that_it_shows(tmp_path):
    samples = chunks("docs/inputs.md", "csv", "text")
    sizes = [ranks_of(read_instance(save(tmp_path, sample))).shape for sample in samples]
    assert sizes == [(2, 2), (2, 2), (2, 3), (3, 3), (4, 4), (2, 2), (2, 3), (2, 2), (2, 1), (2, 1), (2, 2)]


def test_the_sample_config_plans(tmp_path):
    experiment = load_experiment(save(tmp_path, chunks("docs/config.md", "yaml")[0]))
    assert len(make_plan(experiment, ROOT / "examples").run_ids()) == 4 * 2 * 3


def test_every_column_key_parameter_and_name_is_documented():
    text = " ".join(page.read_text("utf-8") for page in PAGES).replace("-", "_")
    parameters = [name for algorithm in ALGORITHMS.values() for name in algorithm.parameters.model_fields]
    names = [
        *RUNS.names,
        *Config.model_fields,
        *InstanceEntry.model_fields,
        *parameters,
        *set(api.__all__) - {"__version__"},
    ]
    assert [name for name in names if not re.search(rf"`(__)?{name}\b", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]


def test_the_examples_in_docstrings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner()
    documented = [getattr(api, name) for name in api.__all__] + [api.Instance.from_matrix, api.Instance.from_points]
    for thing in filter(callable, documented):
        runner.run(doctest.DocTestParser().get_doctest(thing.__doc__, {"rpray": api}, thing.__name__, None, 0))
    assert runner.failures == 0 and runner.tries >= 10


@pytest.mark.parametrize(("minor", "is_taken"), [(10, False), (11, True), (14, True), (15, False)])
def test_make_names_the_versions_of_python_that_work(tmp_path, minor, is_taken):
    python = save(
        tmp_path, f'#!/bin/sh\n[ "$1" = -m ] || exec {sys.executable} -c "{AS_VERSION % minor}$2"\n', "python"
    )
    python.chmod(0o755)
    words = ["make", f"PYTHON={python}", f"VENV={tmp_path}", f"{tmp_path}/bin/pip"]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode == 0, "Python 3.11 to 3.14" in done.stderr) == (is_taken, not is_taken)
    assert "Python 3.11 to 3.14" in (ROOT / "README.md").read_text("utf-8")
    assert (
        f"3.{minor}"
        in SpecifierSet(tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["requires-python"])
    ) == is_taken
