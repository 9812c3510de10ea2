"""Run an engine with garbage collections at odd moments. Workers import this by name."""

import gc
import random


class _Collecting:
    """A channel that now and then collects garbage before it passes a call on."""

    def __init__(self, channel, chance, seed):
        self._channel, self._chance, self._rng = channel, chance, random.Random(seed)

    def __getattr__(self, name):
        def call(*arguments):
            if self._rng.random() < self._chance:
                gc.collect()
            return getattr(self._channel, name)(*arguments)

        return call


def run_collecting(run, threshold, chance, task, channel):
    gc.set_threshold(threshold, 2, 2)
    run(task, _Collecting(channel, chance, task.seed))
    gc.collect()  # whatever the engine left behind can still reach the race
