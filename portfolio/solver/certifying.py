"""After the ordinary race has found the answer, a second one proves it, among the engines that write proofs."""

from contextlib import closing
from dataclasses import replace

from portfolio.certificate.writer import Certificate
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.race.accounts import Accounts
from portfolio.race.coordinator import Race
from portfolio.race.host_pool import HostPool
from portfolio.race.kernel import Kernel
from portfolio.race.resources import Resources
from portfolio.result import CERTIFICATE_FAILURE
from portfolio.solver.background import completed
from portfolio.solver.journal import Journal
from portfolio.solver.ledger import Ledger

SOURCE = "certificate"


def certify(name: str, instance: Instance, ledger: Ledger, resources: Resources, journal: Journal) -> bool:
    """Whether the proof is whole. Whatever goes wrong, the ledger keeps its answer."""
    values = ledger.conclusion().values
    try:
        with closing(Certificate(name, instance, values)) as certificate:
            if not completed(lambda: certificate.begin(resources.deadline), resources, journal):
                journal.warn("no certificate was written: the run ended before its model was")
                return False
            _prove(certificate, instance, resources, journal)
            bound, is_whole = certificate.finish()
    except (OSError, InputError) as error:
        journal.warn(f"{CERTIFICATE_FAILURE}: {getattr(error, 'strerror', None) or error}")
        return False
    ledger.claim(bound, SOURCE)
    if not is_whole:
        shown = instance.units.to_user(bound)
        journal.warn(f"the certificate is not whole: it proves only the bound {shown}")
    return is_whole


def _prove(certificate: Certificate, instance: Instance, resources: Resources, journal: Journal) -> None:
    """On this machine, where the files are."""
    options = replace(resources.options, goal="prove", engines=None, stages=(), cluster=None)
    hosts = resources.hosts if resources.options.cluster is None else HostPool(options.cores, None)
    ledgers = [Accounts(Kernel(Reduction(part.formula), [part]), journal.warn) for part in certificate.parts]
    try:
        with closing(Race(replace(resources, options=options, hosts=hosts), journal)) as race:
            for number, accounts in enumerate(ledgers):
                race.enter(instance, accounts, list(certificate.provers_for(number)))
            for accounts in ledgers:
                race.run(lambda: any(each.is_infeasible for each in ledgers), accounts)
    finally:
        if hosts is not resources.hosts:
            hosts.close()
