"""After the ordinary race has found the answer, a second one proves it, among the engines that write proofs."""

from contextlib import ExitStack, closing

from portfolio.certificate.statement import check_certifiable
from portfolio.certificate.writer import Certificate
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.race.call import Call, OutOfTimeError
from portfolio.result import CERTIFICATE_FAILURE
from portfolio.solver.solver import Solver
from portfolio.subproblems.kernel import Kernel
from portfolio.subproblems.kernel_bounds import KernelBounds

SOURCE = "certificate"
_ANSWER_FRACTION = 0.6  # of the time limit; the certificate needs the rest


async def solve_and_certify(solver: Solver, instance: Instance, name: str, call: Call) -> bool:
    """Return whether the proof is whole. Whatever goes wrong with it, the solver keeps its answer."""
    check_certifiable(instance)
    values = (await solver.solve(call.within(_ANSWER_FRACTION))).values
    try:
        with closing(Certificate(name, instance, values)) as certificate:
            await call.compute(lambda: certificate.begin(call.deadline))
            await _prove(certificate, instance, call.with_options(goal="prove"))
            bound, is_whole = certificate.finish()
    except OutOfTimeError:
        call.log.warn("no certificate was written: the run ended before its model was")
        return False
    except (OSError, InputError) as error:
        call.log.warn(f"{CERTIFICATE_FAILURE}: {getattr(error, 'strerror', None) or error}")
        return False
    solver.bounds.claim(bound, SOURCE)
    if not is_whole:
        call.log.warn(f"the certificate is not whole: it proves only the bound {instance.units.to_user(bound)}")
    return is_whole


async def _prove(certificate: Certificate, instance: Instance, call: Call) -> None:
    """Race the provers on each part, on this machine, where the files are."""
    with call.coordinator.on_this_machine(), ExitStack() as racing:
        entries = []
        for number, part in enumerate(certificate.parts):
            bounds = KernelBounds(Kernel(Reduction(part.formula), [part]), call.log.warn)
            entries.append(racing.enter_context(call.racing(instance, bounds, list(certificate.provers_for(number)))))
        await call.until(
            lambda: all(entry.is_exhausted for entry in entries) or any(entry.bounds.is_infeasible for entry in entries)
        )
