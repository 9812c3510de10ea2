"""A worker's end of the pipes, when news overtakes its search."""

from unittest import mock

from portfolio.engines.subproblems import Subproblem
from portfolio.preprocess.model.formula import Formula
from portfolio.workers.pipe_channel import News, PipeChannel
from portfolio.workers.wire import NoteReader, pieces_of_note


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


def test_large_notes_travel_in_small_pieces_that_may_alternate():
    notes = [bytes([number]) * 1_000_000 for number in range(3)]
    first, second, lost = (list(pieces_of_note(note)) for note in notes)
    assert max(map(len, first)) < 300_000
    reader = NoteReader()
    reader.add([*first[:1], *lost[:-1], *second, *first[1:]])
    assert reader.notes == [notes[1], notes[0]]
