"""The default method. `estimator` introduces it."""
