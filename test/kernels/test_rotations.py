import casadi as ca
import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from wrench_estimators.kernels import rotations

vectors = st.tuples(*[st.floats(-1.8, 1.8)] * 3)


def value(function, *arguments):
    return ca.evalf(function(*(ca.SX(ca.DM(a)) for a in arguments))).full().ravel()


@given(vectors)
@example((np.pi, 0, 0))
@example((0, np.pi / 2**0.5, -np.pi / 2**0.5))
def test_a_matrix_gives_its_quaternion(vector):
    rotation = Rotation.from_rotvec(vector)
    found = Rotation.from_quat(value(rotations.matrix_to_quaternion, rotation.as_matrix()))
    assert (found * rotation.inv()).magnitude() < 1e-9


@given(vectors, vectors, st.sampled_from([1, -1]))
def test_turns_are_about_fixed_axes_whatever_the_quaternions_sign(start, turn, sign):
    first = Rotation.from_rotvec(start)
    second = Rotation.from_rotvec(turn) * first
    found = value(rotations.rotation_difference, first.as_quat(), sign * second.as_quat())
    np.testing.assert_allclose(found, turn, atol=1e-9)
    reached = Rotation.from_quat(value(rotations.integrate_rotation, first.as_quat(), turn))
    assert (reached * second.inv()).magnitude() < 1e-9


def test_a_wrench_is_rotated_alike_alone_in_a_stack_and_as_an_expression():
    turns, wrenches = Rotation.from_rotvec(np.eye(3) + 0.3), np.arange(18.0).reshape(3, 6)
    expected = np.hstack([turns.apply(wrenches[:, :3]), turns.apply(wrenches[:, 3:])])
    matrices = turns.as_matrix()
    np.testing.assert_allclose(rotations.rotate_wrench(matrices, wrenches), expected)
    np.testing.assert_allclose(rotations.rotate_wrench(matrices[0], wrenches[0]), expected[0])
    matrix = value(rotations.wrench_rotation, matrices[0]).reshape(6, 6)
    np.testing.assert_allclose(matrix @ wrenches[0], expected[0])
    wrenches[:, 3:] = np.nan
    np.testing.assert_allclose(rotations.rotate_wrench(matrices, wrenches)[:, :3], expected[:, :3])
