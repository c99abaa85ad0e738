"""Why a result may not be trusted. Each warning names the cause and a remedy."""

from collections import Counter
from collections.abc import Iterator

from ..._core.execution.cautions import DIRECTIONS, FRACTION, Caution
from .._segmentation.frames import Examination
from .fit import Check

NO_FIBRES = Caution(
    "No fibres stand out from the noise. If you see some, give their diameter and polarity. A cut "
    "across fibres shows no direction in its plane: analyse the volume, or a cut along them.",
    "no_fibres",
)
NO_SINGLE_FIBRES = Caution(
    "No single fibres can be followed, because of noise, the image's size or their shape. One "
    "threshold was used, and air was not looked for. Check the fibres over the image, and give a "
    "mask if need be.",
    "no_single_fibres",
)
NOTHING_COUNTED = Caution(
    "No fibres were found in what was measured. Check the diameter, the polarity, the threshold "
    "and the mask.",
    "nothing_counted",
)
_MISSED_FIBRES = Caution(
    "Fainter fibres show between those that were found, and are in no figure. Look at what is "
    "unexplained. To count them, give a threshold below their grey value.",
    "missed_fibres",
    [DIRECTIONS, FRACTION],
)
_OPPOSITE_FIBRES = Caution(
    "Fibres of the other polarity, or channels, lie between those that were found. They are in no "
    "figure of the fibres. Look at what is unexplained, and at the pores.",
    "opposite_fibres",
    [DIRECTIONS, FRACTION],
)
_LONG_PARTICLES = Caution(
    "Much of what was taken for particles is long, and may be fibres of another size. They are in "
    "no figure of the fibres. Check them over the image, and give their diameter to measure them.",
    "long_particles",
    [DIRECTIONS, FRACTION],
)

# As shares of the fibres' volume.
_MOST_LOST, _MOST_UNFOLLOWED = 0.1, 0.4


def doubts_about_fit(found: Check) -> Iterator[Caution]:
    if found.long_particles > _MOST_LOST:
        yield _LONG_PARTICLES
    if found.missed > _MOST_LOST:
        yield _MISSED_FIBRES
    # Between other fibres, only about half of these can be followed.
    if found.opposite > _MOST_LOST / 2:
        yield _OPPOSITE_FIBRES
    if found.lumps > _MOST_LOST:
        text = (
            f"About {found.lumps:.0%} of what was taken for fibre lies in lumps far wider than a "
            "fibre, such as beads or debris. Check the fibres over the image, and leave the lumps "
            "out with a mask."
        )
        yield Caution(text, "lumps", [DIRECTIONS, FRACTION])
    if found.unfollowed > _MOST_UNFOLLOWED:
        text = (
            f"About {found.unfollowed:.0%} of what was taken for fibre could not be followed along "
            "a line, and may be a fringe or debris. Check the fibres over the image, above all "
            "near its surfaces, and give a mask if need be."
        )
        yield Caution(text, "unfollowed", [DIRECTIONS, FRACTION])
    if found.fit < found.least_fit:
        text = (
            f"A drawing of the fibres that were found explains only {found.fit:.0%} of the image, "
            "so any figure may be wrong. Look at what is unexplained: it may be fibres that are "
            "not resolved, that hide each other or are cut across, or artefacts such as rings."
        )
        yield Caution(text, "poor_fit")


def doubts_about_scenes(examination: Examination) -> list[Caution]:
    """Return those that a quarter of the frames share. A few may just graze the specimen."""
    scenes = [examination.scenes[index] for index in examination.sampled]
    found = [one for scene in scenes for one in examination.kind.causes(scene)]
    counts, examples = Counter(one.code for one in found), {one.code: one for one in found}
    return [one for code, one in examples.items() if 4 * counts[code] >= len(scenes)]
