"""LeRobot data sets, v2.1 and v3.0: reading their episodes, and copying them with a wrench."""
