"""Files beyond the stated limits, each given to the real command under a cap on memory and time."""

import resource

import pytest

from support import bag_making as made
from support.fixtures import ROOT, run_wrench

URDF = (ROOT / "urdf/ur5e.urdf").read_text()
HEADER = ",".join(["time", *(f"{stem}{j}" for stem in ("q", "tau") for j in range(1, 7))])
ROLES = {"csv": (), "yaml": ("run.csv", "--calibration"), "urdf": ("run.csv", "--robot")}


def chain(count, kind):
    joints = "".join(
        f'<link name="l{k + 1}"/><joint name="j{k}" type="{kind}"><parent link="l{k}"/>'
        f'<child link="l{k + 1}"/></joint>'
        for k in range(count)
    )
    return f'<robot name="r"><link name="l0"/>{joints}</robot>'


def aliases():
    return "a0: &a0 [1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(60))


CASES = {
    "line.csv": (lambda: f"{HEADER}\n{'1' * 50_000_000}", "line 2: over 100000 characters"),
    "size.yaml": (lambda: "a: 1\n" * 300_000, "over 1 MB"),
    "depth.yaml": (lambda: "[" * 500_000, "nested over 32 deep"),
    "aliases.yaml": (aliases, "20000 values"),
    "code.yaml": (lambda: "a: !!python/object/apply:os.mkdir [ran]", "not valid YAML"),
    "size.urdf": (lambda: URDF + " " * 10_000_000, "over 10 MB"),
    "depth.urdf": (lambda: f"<robot>{'<a>' * 500_000}{'</a>' * 500_000}</robot>", "nested over 32"),
    "entity.urdf": (lambda: '<!DOCTYPE r [<!ENTITY a "b">]><robot name="&a;"/>', "XML entities"),
    "links.urdf": (lambda: chain(50_000, "fixed"), "over 1000 links"),
    "joints.urdf": (lambda: chain(999, "continuous"), "12; end the arm sooner"),
}


def cap_memory_and_time():
    for kind, limit in ((resource.RLIMIT_DATA, 2_000_000_000), (resource.RLIMIT_CPU, 20)):
        resource.setrlimit(kind, (limit, limit))


def refusal(folder, *arguments):
    before, command = set(folder.iterdir()), ("estimate", "--robot", "ur5e", "--out", "out.csv")
    result = run_wrench(*command, *arguments, status=1, cwd=folder, preexec_fn=cap_memory_and_time)
    assert set(folder.iterdir()) == before
    return result.stderr


@pytest.mark.parametrize("name", CASES)
def test_a_file_beyond_a_limit_is_refused_with_the_limit(tmp_path, name):
    content, cause = CASES[name]
    (tmp_path / name).write_text(content())
    assert cause in refusal(tmp_path, *ROLES[name.split(".")[1]], name)


def test_a_message_that_claims_billions_of_names_is_refused(tmp_path):
    raw = b"\0\1\0\0" + bytes(8) + b"\1\0\0\0" + bytes(4) + b"\xff" * 4
    made.write_bag(tmp_path / "bag", [(0.0, "/joint_states", made.JOINT_STATE, raw)])
    assert "over 10000 names" in refusal(tmp_path, "bag")
