"""The entry point of `portfolio-solve`. It catches signals first, and imports the rest after."""

import os
import signal
import sys

from portfolio.preprocess.model.deadline import Deadline
from portfolio.system import ONE_THREAD, STOP_SIGNALS, address_space_limit, fill_standard_streams, process_start

_USAGE_ERROR = 2
_LEAST_ADDRESS_SPACE = 1 << 30  # with less, libraries fail to load, and some of them abort


def main() -> None:
    stop = Deadline()
    for number in STOP_SIGNALS:
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:  # `nohup` asks for a run that goes on
            signal.signal(number, lambda *_: stop.cancel())
    fill_standard_streams()
    if (limit := address_space_limit()) and limit < _LEAST_ADDRESS_SPACE:
        advice = "raise it to at least 1024 MB, and limit memory with --memory"
        os.write(
            2, f"portfolio-solve: the address space is limited to {limit >> 20} MB (ulimit -v); {advice}\n".encode()
        )
        os._exit(_USAGE_ERROR)
    os.environ.update(ONE_THREAD)
    from portfolio.cli.solve import run

    code = run(sys.argv[1:], process_start(), stop)
    os._exit(code)  # a reader or a compiler may still be busy in its thread, and nothing needs tearing down


if __name__ == "__main__":
    main()
