"""The generated C against CasADi's interpreter, and the loops against NumPy."""

import casadi as ca
import numpy as np
import pytest

from wrench_estimators.kernels.c_code import PREAMBLE
from wrench_estimators.kernels.compiler import load_library
from wrench_estimators.kernels.graph import StepGraph
from wrench_estimators.kernels.kalman import Transition, add_kalman_step
from wrench_estimators.kernels.kernel import Kernel
from wrench_estimators.kernels.loops import LoopProgram
from wrench_estimators.kernels.step_source import step_source

EXPORT = '__attribute__((visibility("default"))) void exported(double *x) { run(x, 0, 0); }'
OPERATIONS = (
    lambda a, b, c: a * b - c,
    lambda a, b, c: ca.sin(a + b) / (2 + ca.cos(c)),
    lambda a, b, c: ca.if_else(a < b, c, -a),
    lambda a, b, c: ca.if_else(ca.logic_or(a > 0, ca.logic_not(b <= c)), 0, b),
    lambda a, b, c: ca.fmax(a, ca.fmin(b, c)) * ca.sign(c),
    lambda a, b, c: (a > b) / (1 + (b > c)) - ca.logic_and(a, c),
)


def random_graph(seed):
    """Chains of operations, of which the long ones are needed on one side of a choice only."""
    random, graph = np.random.default_rng(seed), StepGraph()
    values = ca.vertsplit(ca.vertcat(graph.sample.symbol("x", 4), graph.state.symbol("last")))
    conditions = [values[0] > 0, values[1] > 0]

    def chain(length):
        value = values[-1]
        for _ in range(length):
            others = (values[k] for k in random.integers(len(values), size=2))
            value = (
                ca.tanh(OPERATIONS[random.integers(len(OPERATIONS))](value, *others)) + value / 2
            )
        return value

    for number in range(6):
        sides = [chain(60), chain(2)][:: random.choice([1, -1])]
        values.append(graph.output.add(str(number), ca.if_else(conditions[number % 2], *sides)))
    graph.next_state["last"] = values[-1]
    return graph


@pytest.mark.parametrize("seed", range(3))
def test_skipping_branches_changes_no_result(seed):
    graph, samples = random_graph(seed), np.random.default_rng(seed).normal(size=(200, 4))
    compiled, interpreted = Kernel(graph), Kernel(graph, compile_native=False)
    assert compiled.compiled and step_source(graph, compiled.function).count("\nif (") > 2
    assert np.array_equal(compiled.run(samples), interpreted.run(samples))


@pytest.mark.parametrize("compile_native", [True, False])
@pytest.mark.parametrize(("states", "measured"), [(1, 1), (8, 3), (11, 5)])
def test_the_kalman_step_is_the_textbooks(compile_native, states, measured):
    random, graph = np.random.default_rng(states), StepGraph()
    A, H = 0.3 * random.normal(size=(states, states)), random.normal(size=(measured, states))
    B, G = random.normal(size=(states, 2)), 0.1 * random.normal(size=(2, states))
    P, Q, R = np.eye(states), np.eye(states) + 0.5, np.eye(measured) + 0.2
    running, y = graph.sample.symbol("running"), graph.sample.symbol("y", measured)
    transition = Transition(*map(ca.SX, (A, B, G)))
    update = add_kalman_step(graph, running, ca.SX(P), transition, ca.SX(Q), ca.SX(R), y, ca.SX(H))
    graph.output.add("correction", update.correction)
    graph.output.add("covariance", update.covariance)
    samples = np.column_stack([np.arange(6) > 0, random.normal(size=(6, measured))])
    outputs = Kernel(graph, compile_native).run(samples)
    for sample, output in zip(samples[1:], outputs[1:], strict=True):
        P = (A + B @ G) @ P @ (A + B @ G).T + Q
        gain = P @ H.T @ np.linalg.inv(H @ P @ H.T + R)
        P = P - gain @ H @ P
        assert output == pytest.approx(np.r_[gain @ sample[1:], P.ravel()])


def test_a_skipped_branch_reads_what_its_step_overwrites_as_it_was_before():
    program = LoopProgram(1)
    pair = program.values(ca.SX.zeros(2), "state")
    value = first = pair.whole[0]
    for _ in range(200):
        value = ca.sin(value) + first
    program.assign({pair: ca.vertcat(0, ca.if_else(pair.whole[1] > 0, value, 0))})
    source = PREAMBLE + program.c_source("run") + EXPORT
    state = np.array([0.5, 1.0])
    expected = program.function()(state, [])[0].full().ravel()
    load_library(lambda: source, source).exported(state.ctypes)
    assert expected[1] > 1 and state == pytest.approx(expected)


def test_a_loop_whose_rounds_depend_on_each_other_is_refused():
    program = LoopProgram(4)
    matrix = program.matrix(4)
    with pytest.raises(ValueError, match="other rounds"):
        program.for_each_entry({matrix: matrix.mirrored_entry})
