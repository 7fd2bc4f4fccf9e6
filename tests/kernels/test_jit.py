import json
import os
import re
import shutil
import subprocess
import sys
from collections import Counter

import numba
import numpy as np
import psutil
import pytest

import rpray
from rpray.execution.compiling import compiler, prepare
from rpray.kernels import cache, jit, numba_internals
from rpray.solvers.algorithms import ALGORITHMS, KernelSet
from rpray.solvers.choice.binary.game import kept_weight
from rpray.solvers.model.interchange import best_swap, new_interchange
from tests.support.data import KERNEL_SETS, ROOT
from tests.support.instances import game_of, generate
from tests.support.kernels import uncached_kernel
from tests.support.plans import random_plan_market
from tests.support.processes import alive, wait_until


def test_warming_up_compiles_every_kernel_that_python_calls_with_one_signature_for_each_kind_of_game():
    prepare(KERNEL_SETS)
    ready = {kernel: len(kernel.signatures) for kernel in jit.KERNELS}
    for name in ALGORITHMS:
        rpray.solve(rpray.generate("uniform", 40, leader_open=["3"]), 3, 4, algorithm=name, stop={"iterations": 3})
    for name in ("aco", "vns", "sts", "exact"):
        for choice in ("nearest", "partial", "huff"):
            for r in (0, 4):
                rpray.solve(
                    rpray.generate("euclidean", 40), 3, r, algorithm=name, stop={"iterations": 26}, choice=choice
                )
    for name in ("aco", "vns", "sts"):
        rpray.solve(rpray.generate("euclidean", 600), 4, 4, algorithm=name, stop={"iterations": 1})
    for choice in ("nearest", "partial", "huff"):
        sparse = rpray.generate("euclidean", 300, choice=choice, max_distance=600)
        for r in (0, 4):
            rpray.solve(sparse, 4, r, algorithm="exact", stop={"iterations": 2}, parameters={"colony_iterations": 6})
    for seed in range(40):
        if (market := random_plan_market(seed)).legal_plans:
            name = ("aco", "vns", "sts", "exact")[seed % 4]
            rpray.solve(market.instance(), market.p, market.r, algorithm=name, **market.arguments)
    assert {kernel: len(kernel.signatures) for kernel in jit.KERNELS} == ready
    for kernel in ready:
        kinds = Counter(getattr(signature[0], "instance_class", None) for signature in kernel.signatures)
        assert max(kinds.values(), default=0) <= 2, kernel  # for plain counts, and under constraints


@pytest.mark.parametrize(
    ("family", "size", "p", "algorithm", "choice", "names"),
    [
        ("euclidean", 100, 7, "aco", "nearest", ["aco"]),
        ("euclidean", 100, 7, "exact", "nearest", ["exact"]),
        ("euclidean", 100, 5, "exact", "nearest", ["exact"]),
        ("euclidean", 100, 5, "exact", "huff", ["exact"]),
        ("euclidean", 300, 7, "aco", "nearest", ["aco"]),
        ("uniform", 300, 7, "aco", "nearest", ["aco", "sts"]),
    ],
)
def test_a_run_loads_only_its_own_kernels_and_needs_no_other(family, size, p, algorithm, choice, names):
    script = f"""
import json, rpray
from rpray.execution import single
from rpray.kernels.jit import KERNELS
def loaded():
    return sorted(kernel.__name__ for kernel in KERNELS if kernel.signatures)
def prepare(sets, plain=single.prepare):
    plain(sets)
    print(json.dumps([[kernels.name for kernels in sets], loaded()]))
single.prepare = prepare
instance = rpray.generate({family!r}, {size})
rpray.solve(instance, {p}, {p}, algorithm={algorithm!r}, choice={choice!r}, stop=dict(iterations=4))
print(json.dumps(loaded()))
"""
    lines = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).splitlines()
    (sets, before), after = map(json.loads, lines)
    assert sets == names and after == before


@pytest.mark.slow
def test_an_edit_to_a_kernel_reaches_its_cached_callers_in_other_files(tmp_path):
    shutil.copytree(ROOT / "rpray", tmp_path / "rpray")
    script = """
import numpy as np
from rpray.solvers.heuristics.pheromone import PheromoneSettings, build_ants, new_colony
from rpray.kernels.streams import streams
ants = np.empty((20, 1), np.int64)
build_ants(new_colony(PheromoneSettings(1.0, 0.0, 1.0, 1.0), np.ones(9), np.ones(9, bool)), streams(20, 1), ants)
print(len(np.unique(ants)) > 1, sum(build_ants.stats.cache_hits.values()))
"""

    def run():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=env, text=True).split()

    assert [run(), run()] == [["True", "0"], ["True", "1"]]
    callee = tmp_path / "rpray/kernels/streams.py"
    callee.write_text(callee.read_text().replace("2.0**-53", "0.0"))
    assert run() == ["False", "0"]


def test_a_linkable_kernel_from_the_cache_can_still_be_linked_into_a_new_caller():
    script = """
import numba, numpy as np
from rpray.solvers.heuristics.pheromone import PheromoneSettings, new_colony, update_pheromone
one, other = (new_colony(PheromoneSettings(1.0, 0.5, 0.1, 1.0), np.ones(9), np.ones(9, bool)) for _ in range(2))
update_pheromone(one, np.arange(3))
numba.njit(lambda a, b: update_pheromone(a, b))(other, np.arange(3))
print(np.array_equal(one.pheromone, other.pheromone), sum(update_pheromone.stats.cache_hits.values()))
"""
    outputs = [subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True) for _ in range(2)]
    assert outputs[1].split() == ["True", "1"]


def test_a_compiler_that_is_ended_takes_its_helper_with_it(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    before = set(psutil.Process().children(recursive=True))

    def helpers():
        started = alive(set(psutil.Process().children(recursive=True)) - before)
        return [process for process in started if "helper" in process.cmdline()]

    with compiler([KernelSet("aco", "binary")], num_cores=2):
        (helper,) = wait_until(helpers)
    wait_until(lambda: not alive([helper]))
    assert not list(tmp_path.rglob("*search_tree*"))


def test_an_unwritable_cache_falls_back_on_a_private_folder(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setattr(cache.tempfile, "tempdir", str(tmp_path))
    assert cache.cache_folder.__wrapped__().is_dir()


@pytest.mark.slow
@pytest.mark.parametrize(("ending", "share_kept"), [("nbi", 0), ("nbi", 0.5), ("nbc", 0.5)])
def test_a_truncated_file_in_the_cache_is_compiled_again(rpray, ending, share_kept):
    folder = shutil.copytree(cache.cache_folder(), rpray.folder / "rpray" / cache.cache_folder().name)
    for lock in folder.glob("compile.*"):  # of a compiler that is at work on the original
        lock.unlink()
    (path,) = folder.rglob(f"pheromone.build_ants-*.{ending}")
    size = path.stat().st_size
    os.truncate(path, int(size * share_kept))
    rpray.env["NUMBA_CACHE_DIR"] = str(rpray.folder)
    assert "keeps 47" in rpray("solve", "sobolev:111", "-p", 5, "-r", 5, "--unit-weights").stdout
    assert path.stat().st_size > 0.9 * size


def test_caches_of_earlier_sources_and_abandoned_ones_are_removed(monkeypatch, tmp_path):
    own = cache.cache_folder().name
    earlier, of_another = f"{own[:8]}-{'0' * 16}", f"{'1' * 8}-{'0' * 16}"
    long_unused = [f"{'2' * 8}-{'0' * 16}", "3" * 16, "notes"]
    for name in [own, earlier, of_another, *long_unused]:
        (tmp_path / name).mkdir()
        (tmp_path / name / "aco.ready").touch()
    for name in long_unused:
        os.utime(tmp_path / name, (0, 0))
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path / own)
    cache.remove_old_caches()
    assert {path.name for path in tmp_path.iterdir()} == {own, of_another, "notes"}


@pytest.mark.skipif("+avx2" not in numba.core.codegen.get_host_cpu_features(), reason="looks for AVX2 code")
def test_the_hot_loops_are_vectorised():
    game = game_of(generate("uniform", 10), 1)
    reach = game.ranks[0].copy()

    def vector_code(function, *arguments):
        compiled = uncached_kernel(lambda *values: function(*values))
        compiled(*arguments)
        return compiled.inspect_llvm(compiled.signatures[0])

    assert " x i16>" in vector_code(kept_weight, game.weights, reach, reach)
    for dtype, bits in ((np.int64, 64), (np.int32, 32)):
        code = vector_code(best_swap, new_interchange(2, 10, dtype), 0, np.zeros(4))
        assert re.search(rf"llvm\.smax\.v\d+i{bits}", code)


def test_private_names_of_numba_are_used_where_it_has_them_and_left_out_where_not(monkeypatch):
    options = numba_internals.kernel_options()
    assert options.pop("pipeline_class") and options == {"_nrt": False, "no_cfunc_wrapper": True}
    monkeypatch.setattr(numba, "__version__", "9.0.0")
    monkeypatch.delattr("numba.core.cpu.CPUTargetOptions")
    assert numba_internals.kernel_options() == numba_internals.inner_options() == {}
    assert sum("numba.core" in path.read_text("utf-8") for path in (ROOT / "rpray").rglob("*.py")) == 1


def test_no_kernel_calls_one_that_is_cached_without_its_bitcode():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("rpray.")]
    compiled = [own.py_func for module in modules for own in vars(module).values() if hasattr(own, "py_func")]
    called = []
    for function in compiled:
        named = [function.__globals__.get(name) for name in function.__code__.co_names]
        modules = [own for own in named if isinstance(own, type(sys))]
        called += named + [vars(module).get(name) for module in modules for name in function.__code__.co_names]
    assert {kernel for kernel in jit.KERNELS if id(kernel) in map(id, called)} == set(jit.KERNELS) - set(jit.UNLINKABLE)
