"""The decision for each sample, as a kernel: contact or not, and whether it was a blow."""

import casadi as ca

from wrench_estimators.kernels.algebra import fade
from wrench_estimators.kernels.clock import ClockedGraph
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.low_pass import low_pass
from wrench_estimators.signals import EVIDENCE

_RELEASE_LEVEL = 0.8
_RELEASE_TIME_S = 0.04
_RINGING = 1.0
# Two of these low-passes, each subtracted, keep what lies above about 10 Hz.
_SPLIT_RISE_TIME_S = 0.03
_TREND_RISE_TIME_S = 0.4
_PEAK_MEMORY_S = 0.1
# Any load starts with a corner. Only this much later does a push differ from a blow.
_VERDICT_TIME_S = 0.04
_SHARP_LEVEL = 0.5
_SHARP_SHARE = 0.3


def decision_graph(pose_size: int, size: int) -> ClockedGraph:
    """From ``time`` and the evidence to ``level``, ``loaded``, ``contact`` and ``collision``.

    A level is the length of the torque in units of its bound, so contact starts at one.
    """
    graph = ClockedGraph()
    given = {
        name: graph.sample.symbol(name, pose_size if name == "q" else size) for name in EVIDENCE
    }
    sensitivity = graph.parameters.symbol("sensitivity")

    def level(torque: Expr, bound: str) -> Expr:
        return sensitivity * ca.norm_2(torque / given[bound])

    smooth, fast = level(given["smooth"], "smooth_bound"), level(given["fast"], "fast_bound")
    was_contact = graph.memory("contact")
    # An arm that is let go rings for a moment, which is no new touch.
    ringing = graph.memory("ringing") * fade(graph.dt / _PEAK_MEMORY_S)
    onset = 1 + _RINGING * ringing
    held = smooth > ca.if_else(was_contact, _RELEASE_LEVEL, onset)
    loaded = ca.logic_or(held, fast > onset)
    graph.next_state["ringing"] = ca.if_else(held, 1, ringing + 1e-20)
    quiet_for = ca.if_else(loaded, 0, graph.memory("quiet_for") + graph.dt)
    contact = ca.logic_or(loaded, ca.logic_and(was_contact, quiet_for < _RELEASE_TIME_S))

    sharp = given["jolt"]
    for stage in ("split_1", "split_2"):
        sharp = sharp - low_pass(graph, stage, sharp, _SPLIT_RISE_TIME_S)[0]
    # Against the recent change rather than the load, so that a blow shows during a push too.
    change = given["jolt"] - low_pass(graph, "trend", given["jolt"], _TREND_RISE_TIME_S)[0]
    sharp_peak = _peak(graph, "sharp_peak", level(sharp, "fast_bound"))
    change_peak = _peak(graph, "change_peak", level(change, "fast_bound"))
    least = ca.fmax(_SHARP_LEVEL * given["fast_bound"], graph.parameters.symbol("least_blow", size))
    strong = _peak(graph, "strong_peak", sensitivity * ca.norm_2(sharp / least)) > 1
    is_sharp = ca.logic_and(strong, sharp_peak > _SHARP_SHARE * change_peak)
    sharp_for = ca.if_else(is_sharp, graph.memory("sharp_for") + graph.dt, 0)

    graph.next_state["age"] = graph.memory("age") + graph.dt
    graph.next_state.update(contact=contact, quiet_for=quiet_for, sharp_for=sharp_for)
    collision = ca.logic_and(contact, sharp_for > _VERDICT_TIME_S)
    graph.finish(level=smooth, loaded=loaded, contact=contact, collision=collision)
    return graph


def _peak(graph: ClockedGraph, name: str, value: Expr) -> Expr:
    held = graph.memory(name) * fade(graph.dt / _PEAK_MEMORY_S)
    graph.next_state[name] = ca.if_else(value > held, value, held + 1e-20)
    return graph.next_state[name]
