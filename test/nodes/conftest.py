"""Fast DDS 3.2 now and then takes the tests' own process down, or spins for ever as it leaves."""

import pytest

_crashed = []


@pytest.hookimpl(optionalhook=True)
def pytest_handlecrashitem(crashitem, report, sched):
    """One such death in a run is repeated. A second fails, and a failed test is never repeated."""
    _crashed.append(crashitem)
    if len(_crashed) == 1:
        sched.mark_test_pending(crashitem)
        report.outcome, report.longrepr = "skipped", (report.fspath, None, "crashed; run again")
