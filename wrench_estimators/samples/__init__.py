"""The checks of the joint signals, which are part of every step on joint data.

They are compiled into the step, so files, the Python API, the nodes, the exported C, calibration
and the doctor all apply the same ones. `check` joins them, and `faults` has their messages.
"""
