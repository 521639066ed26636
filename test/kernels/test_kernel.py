import subprocess
import sys
from pathlib import Path

import casadi as ca
import numpy as np
import pytest

from wrench_estimators.kernels.algebra import whiten
from wrench_estimators.kernels.graph import StepGraph
from wrench_estimators.kernels.kernel import Kernel


def running_sum(**options):
    graph = StepGraph()
    total = graph.state.symbol("total") + graph.parameters.symbol("gain") * graph.sample.symbol("x")
    graph.next_state["total"] = graph.output.add("total", total)
    kernel = Kernel(graph, **options)
    kernel.set_parameters({"gain": 2.0})
    assert kernel.run(np.array([[1.0], [2.0]])).ravel().tolist() == [2, 6]
    kernel.sample[:] = 3
    kernel.step()
    assert kernel.output[0] == 12
    return kernel


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "wrench_estimators"


def start_process():
    code = "from test_kernel import running_sum; assert running_sum().compiled"
    prelude = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r})"
    return subprocess.Popen([sys.executable, "-c", f"{prelude}; {code}"])


@pytest.mark.parametrize("native", [True, False])
def test_both_paths_step_and_run(native):
    assert running_sum(compile_native=native).compiled == native


def test_the_cache_is_private_and_reused(cache):
    running_sum()
    (library,) = cache.iterdir()
    built = library.stat().st_mtime_ns
    running_sum()
    assert library.stat().st_mtime_ns == built
    assert cache.stat().st_mode & 0o077 == 0


def test_two_processes_may_compile_at_once_and_damage_is_repaired(cache):
    assert [process.wait() for process in [start_process(), start_process()]] == [0, 0]
    (library,) = cache.iterdir()
    whole = library.read_bytes()
    library.write_bytes(whole[:2000])
    assert start_process().wait() == 0
    assert library.read_bytes() == whole


def test_a_cache_that_others_can_write_is_not_used(cache, caplog):
    cache.mkdir()
    cache.chmod(0o777)
    assert running_sum().compiled
    assert not list(cache.iterdir())
    assert "other users can write" in caplog.text


@pytest.mark.parametrize("compiler", ["no-such-compiler", "cc --no-such-flag"])
def test_without_a_compiler_the_interpreter_runs_and_says_so_once(monkeypatch, caplog, compiler):
    monkeypatch.setenv("CC", compiler)
    assert not running_sum().compiled
    assert not running_sum().compiled
    assert caplog.text.count("using the interpreter") == 1


def test_whitening_equals_numpy():
    random = np.random.default_rng(0)
    root, columns = random.normal(size=(7, 7)), random.normal(size=(7, 3))
    white = ca.evalf(whiten(ca.SX(root @ root.T), ca.SX(columns))).full()
    np.testing.assert_allclose(white, np.linalg.solve(np.linalg.cholesky(root @ root.T), columns))
