"""The affect ratings, and the check that they lie on their scale."""

from collections.abc import Iterable, Mapping

from eegaffect.errors import EEGAffectError

AFFECT = ("valence", "arousal", "dominance", "liking")
NINE_POINTS = (1.0, 9.0)


def off_scale(ratings: Mapping[str, float], scale: tuple[float, float]) -> list[str]:
    """One phrase for each affect rating that is outside `scale`."""
    low, high = scale
    return [
        f"{name} {value:g} is off the scale of {low:g} to {high:g}"
        for name, value in ratings.items()
        if name in AFFECT and not low <= value <= high
    ]


def published_ratings(
    where: str, names: Iterable[str], values: Iterable[float], scale: tuple[float, float] = NINE_POINTS
) -> dict[str, float]:
    """A benchmark trial's ratings. One off the scale means that the file is not the published one."""
    ratings = {name: float(value) for name, value in zip(names, values, strict=True)}
    if faults := off_scale(ratings, scale):
        raise EEGAffectError(f"{where}: {faults[0]}. The file was altered or damaged: download it again.")
    return ratings
