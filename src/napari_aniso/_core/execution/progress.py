"""Progress callbacks."""

import itertools
from collections.abc import Callable, Sequence

from . import cancelling

Report = Callable[[int, int], object]
Progress = Report | None

_STEPS_PER_WEIGHT, _STEPS_PER_WHOLE = 100, 10_000


def reporter(progress: Progress) -> Report:
    """Return the callback. Without one, reporting still lets cancelled work stop."""
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of (done, total), not {progress!r}.")
    return progress or (lambda done, total: cancelling.check())


def report_share(report: Report, share: float) -> None:
    """For work that is measured by a share from 0 to 1, and not by a count."""
    report(int(share * _STEPS_PER_WHOLE), _STEPS_PER_WHOLE)


class Rising:
    """A callback that passes on the highest share so far, so that a bar never goes back."""

    def __init__(self, progress: Progress) -> None:
        self._report = reporter(progress)
        self._done = 0
        self._total = 1

    def __call__(self, done: int, total: int) -> None:
        if done * self._total >= self._done * total:
            self._done = done
            self._total = total
        self._report(self._done, self._total)


class Stages:
    """One rising count over consecutive stages, whose shares are their whole-number `weights`."""

    def __init__(self, progress: Progress, weights: Sequence[int]) -> None:
        self._report = reporter(progress)
        ends = [0, *itertools.accumulate(weight * _STEPS_PER_WEIGHT for weight in weights)]
        self._spans, self._total = itertools.pairwise(ends), ends[-1]

    def next(self) -> Report:
        """The callback for the next stage."""
        start, stop = next(self._spans)
        return lambda done, total: self._report(start + (stop - start) * done // total, self._total)
