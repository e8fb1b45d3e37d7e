"""The child of `timing.SolverProcess`. It solves what it is sent, with whichever release Python finds.

An instance arrives as a plain dictionary of arrays, so that every release builds its own from the same numbers.
"""

import pickle
import sys
from pathlib import Path

import teleassign


def peak_mb():
    """The peak of this process alone. `getrusage` would include that of the parent which started it."""
    status = Path("/proc/self/status")
    if not status.exists():
        return float("nan")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024


def solve(arrays, options):
    called = set()
    if options.pop("traced", False):
        sys.setprofile(lambda frame, *_: called.add(frame.f_code.co_qualname))
    result = teleassign.solve(teleassign.Instance(**arrays), **options)
    sys.setprofile(None)
    fields = {
        name: getattr(result, name) for name in ("seconds", "status", "lower_bound", "objective", "roster")
    }
    return fields | {"peak_mb": peak_mb(), "called": called}


def reply(message):
    pickle.dump(message, sys.stdout.buffer)
    sys.stdout.flush()


if __name__ == "__main__":
    if "--warm" in sys.argv:
        teleassign.solve(
            teleassign.generate(scenarios=2, costs="distinct"), block_minutes=100, gamma=1, rho=0.5
        )
    reply("ready")
    while True:
        reply(solve(*pickle.load(sys.stdin.buffer)))
