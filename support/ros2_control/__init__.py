"""A real controller manager on the MuJoCo arm, for the tests and a benchmark."""
