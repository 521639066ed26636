"""How uncertain a calibrated joint torque is at one pose, speed and load.

The error of joint ``j``'s fitted torque is taken to be linear in a vector ``f`` of features:

1. the joint terms in `FEATURE_TERMS`;
2. the joint's gravity torque and its inertial torque;
3. `Dynamics.gravity_regressor`, which has two entries for each body that the joint carries.

The calibration finds the covariance ``U^T U`` of the coefficients by Bayesian linear regression,
so the torque's variance is ``|U f|²``. It is small for features like those that the calibration
saw, and tends to the prior's for others. Each joint is treated alone, which errs on the safe side.

A calibration stores the lower triangle of ``U`` row by row, so the features must never change.
"""

import casadi as ca

from wrench_estimators.kernels.graph import Expr

FEATURE_TERMS = ("offset", "dahl_medium", "viscous", "root_speed", "load")


def feature_count(joint: int, joints: int) -> int:
    """Return the length of ``f`` for the joint with this index, in an arm of ``joints`` joints."""
    return len(FEATURE_TERMS) + 2 + 2 * (joints - joint)


def factor_size(joint: int, joints: int) -> int:
    """Return the number of stored entries of that joint's ``U``."""
    count = feature_count(joint, joints)
    return count * (count + 1) // 2


def fit_variance(features: Expr, factor: Expr) -> Expr:
    """Return ``|U f|²`` in Nm², from the column ``f`` and the stored entries of ``U``."""
    transposed = ca.SX(ca.Sparsity.upper(features.numel()), factor)
    return ca.sumsqr(transposed.T @ features)
