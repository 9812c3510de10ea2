"""Problems posed on sets and graphs: from what was read, and what is asked of it, to an instance."""

from portfolio.preprocess.model.data import Family, Graph
from portfolio.preprocess.model.question import FEEDBACK_PROBLEMS, Question
from portfolio.preprocess.problems.connected import Connected
from portfolio.preprocess.problems.copies import Copies
from portfolio.preprocess.problems.covering import Covering
from portfolio.preprocess.problems.feedback import Feedback
from portfolio.preprocess.problems.independent import Independent
from portfolio.preprocess.problems.posed import Posed


def pose(problem: str, data: Family | Graph, question: Question | None = None) -> Posed | Copies:
    question = question or Question()
    question.check(problem)
    if isinstance(data, Graph) and problem in ("independent-set", "clique"):
        return Independent(problem, data, question)
    if isinstance(data, Graph) and problem in FEEDBACK_PROBLEMS:
        return Feedback(problem, data, question)
    if isinstance(data, Graph) and question.connected:
        return Connected(problem, data, question)
    if "copies" in question.given():
        return Copies(problem, data, question)
    return Covering(problem, data, question)
