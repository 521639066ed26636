"""The interface of a cell program: `connect`, and the `Arm` whose methods are the skills."""
