"""The entry point of `portfolio-solve`. It catches signals first, and imports the rest after."""

import os
import signal
import sys

from portfolio.machine import ONE_THREAD, process_start
from portfolio.preprocess.model.deadline import Deadline


def main() -> None:
    stop = Deadline()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGXCPU):
        signal.signal(number, lambda *_: stop.cancel())
    os.environ.update(ONE_THREAD)
    from portfolio.cli.solve import run

    code = run(sys.argv[1:], process_start(), stop)
    os._exit(code)  # a reader or a compiler may still be busy in its thread, and nothing needs tearing down


if __name__ == "__main__":
    main()
