"""`portfolio-solve`: parse the flags, run a race, write the answer."""

import argparse
import contextlib
import importlib
import os
import sys
import tomllib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

from portfolio import __version__
from portfolio.cli.answers import format_answer, read_answer
from portfolio.cli.arguments import (
    USAGE_ERROR,
    Parser,
    add_input_arguments,
    input_files,
    instance_from,
)
from portfolio.cli.files import STANDARD_OUTPUT, Content, OutputFile, Transcript, check_destinations
from portfolio.cli.live import LiveDisplay
from portfolio.cli.minimal import stream_minimal
from portfolio.cli.plots import bounds_plot, picture_format
from portfolio.cli.progress import ErrorStream, Log, Verbosity, write_fully
from portfolio.cli.tables import answer_table, table_format
from portfolio.engines.registry import ENGINES
from portfolio.options import Options, check_environment, preset_names, resolve_options
from portfolio.preprocess.formats.hints import FORMATS
from portfolio.preprocess.formats.source import errors_in
from portfolio.preprocess.model.counted import Counted
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.errors import InputError, UnsupportedOpbError
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.native.linker import ALL_COMPILED
from portfolio.preprocess.problems.copies import Copies
from portfolio.preprocess.problems.posed import Posed
from portfolio.race.call import Call, run_call
from portfolio.race.events import EventLog
from portfolio.race.jobs import is_installed
from portfolio.result import CERTIFICATE_FAILURE, Result, report_pieces
from portfolio.solver.answer import Answer
from portfolio.strategies.plain import Loaded, solve_instance
from portfolio.system import takes_escapes
from portfolio.system.files import write_atomically
from portfolio.workers.host_pool import local_host
from portfolio.workers.hosts import Host

_WRITE_ERROR = 3
_PREVIEWED = 5
_SWITCH: dict[str, Any] = {"action": "store_const", "const": True}
_LIMIT_MARGIN = 0.02  # of a time limit that someone else enforces, and at most a second, is kept for writing


def _parser() -> Parser:
    parser = Parser("portfolio-solve", "Race exact and heuristic engines on a covering, MaxSAT or WCSP instance.")
    add = parser.add_argument
    add("instance", nargs="?", metavar="INSTANCE", help='a file or a folder; standard input if absent or "-"')
    add("limit", nargs="?", type=float, metavar="LIMIT", help="seconds until someone else kills the run")
    add = parser.add_argument_group("the race").add_argument
    for option in fields(Options):
        if flag := option.metadata["flag"]:
            value = {"metavar": flag.metavar, "type": flag.parse} if flag.metavar else _SWITCH
            add(f"--{option.name}", help=option.metadata["help"], **value)
    add("--config", metavar="NAME|FILE.toml", help=f"{', '.join(preset_names())}; flags override it")
    add("--set", action="append", default=[], metavar="ENGINE.KEY=VALUE", help="a setting of one engine")
    add("--initial", metavar="FILE", help="a solution to start from")
    add_input_arguments(parser)
    add = parser.add_argument_group("output").add_argument
    add("--output", metavar="FILE", help="also keep the best answer here, replaced atomically as it improves")
    add("--json", metavar="FILE", help='write a full report; with "-", in place of the answer on standard output')
    add("--table", metavar="FILE", help="a row for each chosen set, with what it covers (.csv or .xlsx)")
    add("--plot", metavar="FILE", help="draw the bounds over time (.png, .svg or .pdf)")
    add("--quiet", action="store_true", help="only warnings on standard error")
    add("--verbose", action="store_true", help="also say which engines get time, and why")
    add = parser.add_argument_group("instead of solving").add_argument
    add("--dry-run", action="store_true", help="say what was read, with the first few sets, and stop")
    add("--minimal", action="store_true", help="stream every inclusion-minimal cover, a JSON list a line")
    add("--max-size", type=int, metavar="N", help="the largest cover that --minimal lists")
    add("--list-engines", action="store_true", help="name and describe the engines")
    add("--warm-up", action="store_true", help="compile all machine code now, not during the first runs")
    add("--version", action="version", version=f"portfolio-solve {__version__}")
    return parser


def run(words: Sequence[str], started: float, stop: Deadline) -> int:
    host = None
    with contextlib.suppress(OSError):
        host = local_host(owns_process=True)  # before any thread
    stream = ErrorStream()
    try:
        check_environment()
        args = _parser().parse(words)
        if args.list_engines:
            write_fully(1, _engine_list().encode())
        elif args.warm_up:
            return _warm_up(stop, stream)
        else:
            return _solve(args, started, stop, stream, host)
        return 0
    except InputError as error:
        stream.write(f"portfolio-solve: {error}\n")
        if isinstance(error, UnsupportedOpbError):
            write_fully(1, b"s UNSUPPORTED\n")
        return USAGE_ERROR
    finally:
        stream.wait()


def _engine_list() -> str:
    return "".join(
        f"{engine.name:<13} {engine.summary}{'' if is_installed(engine) else f' (needs {engine.needs})'}\n"
        for engine in ENGINES.values()
    )


def _warm_up(stop: Deadline, stream: ErrorStream) -> int:
    importlib.import_module("portfolio.certificate.writer")  # only a run with a certificate loads it
    for function in ALL_COMPILED:
        if stop.passed():
            return 1
        function.load()
        if not function.is_stored:
            stream.write("portfolio-solve: cannot store machine code; set PORTFOLIO_CACHE to a folder of your own\n")
            return _WRITE_ERROR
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
        except (ValueError, RecursionError):
            settings.setdefault(engine, {})[key] = text
    flags = {option.name: getattr(args, option.name, None) for option in fields(Options)}
    return resolve_options(args.config, **flags | {"timeout": timeout, "settings": settings})


def _solve(args: argparse.Namespace, started: float, stop: Deadline, stream: ErrorStream, host: Host | None) -> int:
    options = _options(args)
    if args.instance is None and sys.stdin and sys.stdin.isatty():
        raise InputError("no instance: give a file, or pipe one in (see --help)")
    path = args.instance or "-"
    args.output = None if args.output == STANDARD_OUTPUT else args.output  # the answer goes there anyway
    proof = [f"{options.certificate}.{ending}" for ending in ("opb", "pbp") if options.certificate]
    outputs = [args.output, args.json, args.plot, args.table, options.checkpoint, *proof]
    check_destinations(outputs, [*input_files(args), args.config])
    if args.plot:
        picture_format(args.plot)
    if args.table:
        table_format(args.table)

    def load() -> Loaded:
        instance = instance_from(args, options.format, options.problem)
        if args.table and not isinstance(instance, Posed | Copies):
            raise InputError("--table is for problems on sets and graphs")
        if args.initial is None:
            return Loaded(instance, None)
        with errors_in(args.initial):
            if (solution := read_answer(args.initial, instance).solution) is None:
                raise InputError("it holds no solution")
            return Loaded.of(instance, solution)

    if args.max_size is not None and not args.minimal:
        raise InputError("--max-size is for --minimal")
    if args.dry_run or args.minimal:
        quiet = EventLog(started, [Log(stream, "quiet")])
        return _without_solving(
            args,
            load,
            partial(run_call, options=replace(options, cluster=None), log=quiet, stop=stop, host=host),
            stream,
        )
    verbosity: Verbosity = "quiet" if args.quiet else "verbose" if args.verbose else "normal"
    is_live = not args.quiet and takes_escapes(2)
    log = (LiveDisplay if is_live else Log)(stream, verbosity)
    transcript = Transcript(bool(args.output) or args.json != STANDARD_OUTPUT, bool(args.json))
    observers = [log, transcript]
    answer = Answer(EventLog(started, observers))

    def answer_so_far() -> Content | None:
        result = answer.result()
        return _answer(result, answer.instance, transcript, options)[0] if _has_answer(result, options) else None

    if args.output:
        observers.append(OutputFile(args.output, answer_so_far, log.warned))
    try:
        run_call(partial(solve_instance, load, answer), options, answer.log, stop, host)
    finally:
        log.stop()
    result = answer.result()
    if result.problem is None:  # stopped before the file was read
        result = replace(result, problem=options.problem or _problem_by_name(path))
    code = _write(result, answer.instance, transcript, args, options, log)
    log.summarise(result)
    return _WRITE_ERROR if any(warning.startswith(CERTIFICATE_FAILURE) for warning in result.warnings) else code


def _without_solving(
    args: argparse.Namespace, load: Callable[[], Loaded], run: Callable[..., None], stream: ErrorStream
) -> int:
    """Read within the limits on time and memory, and then do as `--dry-run` or `--minimal` says."""
    codes = []

    async def read(call: Call) -> None:
        instance = (await call.compute(load)).instance
        codes.append(
            _preview(instance) if args.dry_run else stream_minimal(args, instance, call.has_reached_limit, stream)
        )

    run(read)
    if not codes:
        stream.write("portfolio-solve: stopped while reading\n")
    return codes[0] if codes else 1


def _preview(instance: Instance) -> int:
    warnings = (f"warning: {remark}" for remark in instance.remarks)
    lines = [f"read {instance.reading}", *warnings, *(f"  {line}" for line in instance.preview(_PREVIEWED))]
    return _WRITE_ERROR if write_fully(1, "".join(f"{line}\n" for line in lines).encode(errors="replace")) else 0


def _problem_by_name(path: str) -> str | None:
    suffixes = set(os.path.basename(path).lower().split(".")[1:])
    return next(
        (FORMATS[kind][0] for kind in ("wcnf", "cnf", "wcsp", "cfn", "uai", "lg", "opb") if kind in suffixes), None
    )


def _has_answer(result: Result, options: Options) -> bool:
    return result.status in ("optimal", "infeasible") or (result.status == "feasible" and not options.only_proven)


def _answer(result: Result, instance: Instance | None, transcript: Transcript, options: Options) -> tuple[Content, int]:
    """Return the text of the answer, after that of any listed solutions, and the exit code."""
    text, code = format_answer(result, instance, options.only_proven, options.answer)
    is_withheld = options.only_proven and result.status != "optimal"
    return [b"" if is_withheld else transcript.lines, text.encode()], code


def _write(
    result: Result,
    instance: Instance | None,
    transcript: Transcript,
    args: argparse.Namespace,
    options: Options,
    log: Log,
) -> int:
    """Write to every destination, even if one fails. Returns the exit code."""
    answer, code = _answer(result, instance, transcript, options)
    has_answer = _has_answer(result, options)

    def save(path: str, content: Iterable[bytes | bytearray]) -> None:
        nonlocal code
        try:
            write_atomically(path, content)
        except OSError as error:
            log.warned(f"could not write {path}: {error.strerror}")
            code = _WRITE_ERROR

    if args.output and has_answer:
        save(args.output, answer)
    shown = report_pieces(result, transcript.report) if args.json == STANDARD_OUTPUT else answer  # a report has it too
    error = next(filter(None, (write_fully(1, piece) for piece in shown)), None)
    if error and not isinstance(error, BrokenPipeError):
        log.warned(f"could not write the answer: {error.strerror}")
        code = _WRITE_ERROR
    if args.json and args.json != STANDARD_OUTPUT:
        save(args.json, report_pieces(result, transcript.report))
    if args.table and has_answer and result.solution is not None:
        counts = list(result.solution.counts.values()) if isinstance(result.solution, Counted) else None
        save(args.table, [answer_table(result.to_rows(), table_format(args.table), counts)])
    if args.plot:
        save(args.plot, [bounds_plot(result, os.path.basename(args.instance or "-"), picture_format(args.plot))])
    return code
