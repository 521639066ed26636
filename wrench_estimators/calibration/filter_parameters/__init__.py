"""Identifying the parameters that only `momentum_kalman` or `position_ekf` needs."""
