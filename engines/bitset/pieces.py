"""How the copies of an engine share out one search: each takes a piece that nobody has, and large pieces go first.

Once all are taken, it takes one that is not done yet, so that a slow or lost copy holds nothing up.
"""

from collections import Counter

from portfolio.engines.protocol import WHOLE, Channel, Share

_HALVINGS = 3  # each piece walks the top of the tree again, so they must be few


def pieces_for(copies: int) -> list[Share]:
    """One piece for each copy takes half of the tree, the next a quarter, and so on."""
    pieces, total = list[Share](), copies
    for _ in range(_HALVINGS):
        pieces += (Share(total - copies + number, 2 * total) for number in range(copies))
        total *= 2
    return pieces + [Share(total - copies + number, total) for number in range(copies)]


class Board:
    """Who has taken and done which piece, by the channel's notes: (budget, copies, piece, is done)."""

    def __init__(self, channel: Channel, own: Share) -> None:
        self._channel, self._own = channel, own
        self._read = 0
        self._copies: dict[int, int] = {}  # per budget, as the first note has it
        self._taken: Counter[tuple[int, Share]] = Counter()
        self._done: set[tuple[int, Share]] = set()

    def _catch_up(self) -> None:
        notes = self._channel.notes()
        for budget, copies, piece, is_done in notes[self._read :]:
            self._copies.setdefault(budget, copies)
            self._taken[budget, piece] += 1
            self._done.update([(budget, piece)] * is_done)
        self._read = len(notes)

    def take(self, budget: int) -> Share:
        if self._own.total == 1:
            return WHOLE
        self._catch_up()
        copies = self._copies.get(budget, self._own.total)
        ranked = list(enumerate(pieces_for(copies)))
        # A piece that is done is taken again only if its claim never arrived.
        _, piece = min(
            ranked,
            key=lambda each: (
                (budget, each[1]) in self._done,
                self._taken[budget, each[1]],
                each[0] // copies,
                (each[0] - self._own.number) % copies,
            ),
        )
        self._taken[budget, piece] += 1
        self._channel.post((budget, copies, piece, False))
        return piece

    def finish(self, budget: int, piece: Share) -> None:
        if piece != WHOLE:
            self._done.add((budget, piece))
            self._channel.post((budget, self._copies.get(budget, self._own.total), piece, True))

    def is_stale(self, budget: int, piece: Share) -> bool:
        """Whether another copy has done it, while some piece is still open."""
        self._catch_up()
        return (budget, piece) in self._done and self.progress(budget) < 1

    def progress(self, budget: int) -> float:
        pieces = pieces_for(self._copies.get(budget, self._own.total))
        return 1 - sum(1 / piece.total for piece in pieces if (budget, piece) not in self._done)
