"""A worker's end of the pipes, when news overtakes its search."""

from unittest import mock

from portfolio.engines.subproblems import Subproblem
from portfolio.preprocess.model.formula import Formula
from portfolio.workers.pipe_channel import News, PipeChannel


def test_a_wish_to_split_is_not_spent_on_a_subproblem_of_an_older_tree():
    link = mock.Mock(has_new_order=False)
    channel = PipeChannel(Formula.from_lists([[1, 2]], [1, 1]), link)

    def tell(tree, wants_split):
        link.news.return_value = iter([News(0, 3, None, [], None, tree, Subproblem.whole(2), wants_split)])

    tell(0, False)
    assert channel.take_subproblem()
    tell(1, True)
    assert not channel.is_split_wanted()
    channel.split_subproblem(mock.sentinel.split, 1)
    assert channel.take_subproblem() and channel.is_split_wanted()
