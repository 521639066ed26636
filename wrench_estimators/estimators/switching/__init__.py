"""The parts of `bayesian`: its model's constants, its filter, and its smoother."""
