"""What a column's name says in a table of features: an electrode and a band, another measure, or bookkeeping."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from eegaffect.channels import canonical

_BANDS = ("delta", "theta", "alpha", "beta", "gamma")
_BAND = re.compile(
    rf"(?:(?:low|high|slow|fast|mid) ?)?(?:{'|'.join(_BANDS)})(?: ?(?:\d|l|h|low|high)\b)?\b", re.IGNORECASE
)
# One of these words makes a name that of a label, or of whose and which row it is.
_NAMING = re.compile(
    r"\b(unnamed|idx|id|timestamp|date|labels?|class|target|emotion|condition|rating|valence|arousal|dominance|liking|"
    r"familiarity|subject|participant|session|fold|split|age|sex|gender)\b"
)
# These do so only by themselves: `window_start` is bookkeeping, and `window_energy` a feature.
_COUNTING = re.compile(
    r"index|row|no|nr|num|number|times?|t|onset|offset|start|end|stop|duration|epoch|window|win|segment|frame|sample|"
    r"s|ms|secs?|seconds?|minutes?|y|true|pred|video|clip|trial|run|round|order|block|day|file|group|task|code|"
    r"stress|anxiety|workload|score|level|response|answer"
)
_DERIVED = re.compile(r".+ (index|ratio)")
_OF_THE_BODY = re.compile(
    r"\b(heart|hrv?|bpm|rmssd|sdnn|e[cmo]g|ppg|bvp|pulse|gsr|eda|sc[lr]|skin|resp|temp(erature)?)\b"
)


def _words(name: str) -> str:
    return " ".join(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|[\W_]", " ", name).split())


def is_bookkeeping(name: str, whole: bool = True) -> bool:
    """An index that is not `whole`, such as `arousal_index`, was computed, and counts nothing."""
    words = _words(name).lower()
    if not whole and _DERIVED.fullmatch(words):
        return False
    return bool(_NAMING.search(words) or (words and all(map(_COUNTING.fullmatch, words.split()))))


def is_of_the_body(name: str) -> bool:
    return bool(_OF_THE_BODY.search(_words(name).lower()))


@dataclass(frozen=True)
class Place:
    """`measure` is what is left of the name."""

    measure: str
    channels: tuple[str, ...]
    band: str | None

    def __bool__(self) -> bool:
        return bool(self.channels or self.band)


def place_of(name: str) -> Place:
    """`AF3_Alpha_Power` is the power of alpha at AF3. A ratio of two bands is in neither."""
    words = _words(name)
    bands = _BAND.findall(words)
    words = _BAND.sub(" ", words) if len(bands) == 1 else words
    # F1 alone is an electrode, and one of f1, f2 and so on is not.
    named = (word for word in words.split() if bands or not word.islower() or " " in words)
    sites = {word: site for word in named if (site := canonical(word))}
    if len(sites) > 2:
        return Place("", (), None)
    measure = "_".join(word.lower() for word in words.split() if word not in sites)
    return Place(measure, tuple(sites.values()), bands[0].lower().replace(" ", "_") if len(bands) == 1 else None)


def places_of(names: Sequence[str]) -> list[Place]:
    """Numbered columns such as F1 to F40 are no electrodes, though the first ten could be."""
    places = list(map(place_of, names))
    stems = [re.sub(r"\d+", "#", name, count=1) for name in names]
    pairs = list(zip(stems, places, strict=True))
    counted = {stem for stem, place in pairs if not place.channels and "#" in stem}
    return [Place("", (), None) if place.channels and stem in counted else place for stem, place in pairs]
