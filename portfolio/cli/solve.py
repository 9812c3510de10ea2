"""`portfolio-solve`: parse the flags, run a race, write the answer."""

import argparse
import dataclasses
import os
import sys
import tomllib
from collections.abc import Sequence
from typing import Any

from portfolio import __version__
from portfolio.answers import format_answer, read_answer
from portfolio.cli.arguments import USAGE_ERROR, Parser, add_input_arguments, hints_from
from portfolio.cli.files import Checkpoint, check_destinations, write_atomically
from portfolio.cli.live import LiveDisplay
from portfolio.cli.progress import ErrorStream, Log, Verbosity, write_fully
from portfolio.engines.registry import ENGINES
from portfolio.options import Options, preset_names, resolve_options
from portfolio.plots import bounds_plot, picture_format
from portfolio.preprocess.formats import errors_in, read_instance
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.native.linker import ALL_COMPILED
from portfolio.race.coordinator import Race
from portfolio.race.preparation import Loaded
from portfolio.race.scheduler import is_installed
from portfolio.result import Result

_WRITE_ERROR = 3
_LIMIT_MARGIN = 0.02  # of a time limit that someone else enforces, and at most a second, is kept for writing


def _parser() -> Parser:
    parser = Parser("portfolio-solve", "Race exact and heuristic engines on a covering, MaxSAT or WCSP instance.")
    add = parser.add_argument
    add("instance", nargs="?", metavar="INSTANCE", help='a path; standard input if absent or "-"')
    add("limit", nargs="?", type=float, metavar="LIMIT", help="seconds, as the MaxSAT Evaluation passes them")
    add = parser.add_argument_group("the race").add_argument
    add("--cores", type=int, metavar="N", help="default: all that are usable")
    add("--timeout", type=float, metavar="SECONDS", help="wall clock from the start of the process")
    add(
        "--memory",
        type=float,
        metavar="GB",
        help="for all processes together; default: what the machine allows",
    )
    add("--config", metavar="NAME|FILE.toml", help=f"{', '.join(preset_names())}; flags override it")
    add("--engines", metavar="A,B", help="race only these")
    add("--goal", metavar="G", help="auto, prove or improve")
    add("--set", action="append", default=[], metavar="ENGINE.KEY=VALUE", help="a setting of one engine")
    add("--seed", type=int, metavar="N")
    add("--initial", metavar="FILE", help="a solution to start from")
    add_input_arguments(parser)
    add = parser.add_argument_group("output").add_argument
    add("--output", metavar="FILE", help="also keep the best answer here, replaced atomically as it improves")
    add("--json", metavar="FILE", help="write a full report")
    add("--plot", metavar="FILE", help="draw the bounds over time (.png, .svg or .pdf)")
    add("--quiet", action="store_true", help="only warnings on standard error")
    add("--verbose", action="store_true", help="more on standard error")
    add = parser.add_argument_group("instead of solving").add_argument
    add("--list-engines", action="store_true")
    add("--warm-up", action="store_true", help="compile all machine code now, not during the first runs")
    add("--version", action="version", version=f"portfolio-solve {__version__}")
    return parser


def run(words: Sequence[str], started: float, stop: Deadline) -> int:
    stream = ErrorStream()
    try:
        args = _parser().parse(words)
        if args.list_engines:
            write_fully(1, _engine_list().encode())
        elif args.warm_up:
            return _warm_up(stop)
        else:
            return _solve(args, started, stop, stream)
        return 0
    except InputError as error:
        stream.write(f"portfolio-solve: {error}\n")
        return USAGE_ERROR
    finally:
        stream.wait()


def _engine_list() -> str:
    return "".join(
        f"{engine.name:<13} {engine.summary}{'' if is_installed(engine) else f' (needs {engine.needs})'}\n"
        for engine in ENGINES.values()
    )


def _warm_up(stop: Deadline) -> int:
    for function in ALL_COMPILED:
        if stop.passed():
            return 1
        function.load()
    return 0


def _options(args: argparse.Namespace) -> Options:
    timeout = args.timeout
    if timeout is None and args.limit is not None:
        timeout = args.limit - min(1, _LIMIT_MARGIN * args.limit)
    settings: dict[str, dict[str, Any]] = {}
    for assignment in args.set:
        name, _, text = assignment.partition("=")
        engine, _, key = name.partition(".")
        if not key or "=" not in assignment:
            raise InputError(f"--set takes ENGINE.KEY=VALUE, not {assignment!r}")
        try:
            settings.setdefault(engine, {})[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            settings.setdefault(engine, {})[key] = text
    flags = {name: getattr(args, name) for name in ("cores", "memory", "engines", "goal", "seed", "format", "problem")}
    return resolve_options(args.config, timeout=timeout, settings=settings, **flags)


def _solve(args: argparse.Namespace, started: float, stop: Deadline, stream: ErrorStream) -> int:
    options = _options(args)
    hints = hints_from(args, options.format, options.problem)
    if args.instance is None and sys.stdin and sys.stdin.isatty():
        raise InputError("no instance: give a file, or pipe one in (see --help)")
    path = args.instance or "-"
    check_destinations([args.output, args.json, args.plot], [args.instance, args.weights, args.config])
    if args.plot:
        picture_format(args.plot)

    def load() -> Loaded:
        instance = read_instance(path, hints)
        if args.initial is None:
            return Loaded(instance, None)
        with errors_in(args.initial):
            if (solution := read_answer(args.initial, instance).solution) is None:
                raise InputError("it holds no solution")
            return Loaded.of(instance, solution)

    verbosity: Verbosity = "quiet" if args.quiet else "verbose" if args.verbose else "normal"
    is_live = os.isatty(2) and not args.quiet and os.environ.get("TERM") != "dumb"
    log = (LiveDisplay if is_live else Log)(stream, verbosity)
    checkpoints = [Checkpoint(args.output)] if args.output and not options.only_proven else []
    race = Race(options, started, stop, [log, *checkpoints], owns_process=True)
    try:
        race.run(load)
    finally:
        log.stop()
    result = race.result()
    if result.problem is None:  # stopped before the file was read
        result = dataclasses.replace(result, problem=options.problem or _problem_by_name(path))
    code = _write(result, args, options, log)
    log.summarise(result)
    return code


def _problem_by_name(path: str) -> str | None:
    suffixes = set(os.path.basename(path).lower().split(".")[1:])
    return "maxsat" if suffixes & {"wcnf", "cnf"} else "wcsp" if suffixes & {"wcsp", "cfn", "uai"} else None


def _write(result: Result, args: argparse.Namespace, options: Options, log: Log) -> int:
    """Write to every destination, even if one fails. Returns the exit code."""
    text, code = format_answer(result, options.only_proven)
    is_final = result.status in ("optimal", "infeasible")
    has_answer = is_final or (result.status == "feasible" and not options.only_proven)

    def save(path: str, content: bytes) -> None:
        nonlocal code
        try:
            write_atomically(path, content)
        except OSError as error:
            log.warned(f"could not write {path}: {error.strerror}")
            code = _WRITE_ERROR

    if args.output and has_answer:
        save(args.output, text.encode())
    if (error := write_fully(1, text.encode())) and not isinstance(error, BrokenPipeError):
        log.warned(f"could not write the answer: {error.strerror}")
        code = _WRITE_ERROR
    if args.json:
        save(args.json, result.to_json().encode())
    if args.plot:
        save(args.plot, bounds_plot(result, os.path.basename(args.instance or "-"), picture_format(args.plot)))
    return code
