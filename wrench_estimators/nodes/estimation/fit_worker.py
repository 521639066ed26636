"""The child process that fits one weighing. Its argument is the process id of the node.

Its input is a pickle of the name of a function in `calibration.payload.identification`, and of that
function's arguments. Its output is the pickled payload or `WrenchError`. It imports late, so as to
lower its priority first.
"""

import os
import pickle
import signal
import sys

# This gets a quarter of a contended core. At the lowest priority, a fit would take minutes there.
_NICENESS = 5


def main() -> None:
    """Answer one request."""
    if sys.platform == "linux":
        # Niceness means nothing under an inherited real-time policy.
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    os.nice(_NICENESS + max(-os.nice(0), 0))
    # Ctrl-C reaches us too, but it is for the node to end us.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever a library prints must not get into the answer.
    output = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    from wrench_estimators.nodes.bringup.processes import exit_with_parent

    exit_with_parent()
    if os.getppid() != int(sys.argv[1]):
        return

    from wrench_estimators.calibration.payload import identification
    from wrench_estimators.errors import WrenchError

    try:
        name, arguments = pickle.load(sys.stdin.buffer)
    except EOFError:
        sys.exit("the weighing ended before its samples came")
    # Unwinding also ends a compiler that the fit has started, and removes its files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with output:
        try:
            pickle.dump(getattr(identification, name)(*arguments), output)
        except WrenchError as error:
            pickle.dump(error, output)


if __name__ == "__main__":
    main()
