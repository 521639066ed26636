"""The arm: URDF, rigid-body dynamics, friction, noise, payload and frames."""
