"""The scores of runs on single electrodes, as scalp maps."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from eegaffect.assessment.assessment import name_of
from eegaffect.channels import positions
from eegaffect.comparison.document import Drawing
from eegaffect.comparison.entries import Entry, distinctions
from eegaffect.errors import EEGAffectError
from eegaffect.report.naming import capitalised
from eegaffect.report.scalp import draw_maps
from eegaffect.report.style import short

# The colours reach at least this far from chance, so that noise looks pale.
_CLEAR_LEAD = 0.2


def electrode_maps(entries: Sequence[Entry]) -> Drawing | None:
    """A map for each recipe that was run on several electrodes, one at a time."""
    recipes = _by_recipe(entries)
    drawn = [entry for own in recipes.values() for entry in own.values()]
    if not drawn:
        return None
    maps, marked = [], []
    for title, own in recipes.items():
        found = [entry.assessment for entry in own.values()]
        maps.append((f"{short(title, 24)}\nBest".lstrip(), list(own), np.array([each.score.value for each in found])))
        marked.append(np.array([bool(each.sweep_size) and each.beats_chance for each in found]))
    chance, metric = drawn[0].assessment.chance, capitalised(name_of(drawn[0].metric))
    reach = max(_CLEAR_LEAD, *(abs(entry.assessment.score.value - chance) for entry in drawn))
    colours = ScalarMappable(Normalize(chance - reach, chance + reach), "RdBu_r")
    caption = f"{metric} from each electrode alone, with the nose up. The middle of the colour scale is chance."
    if any(entry.assessment.sweep_size for entry in drawn):
        caption += " White dots mark those that beat chance (p < 0.05), allowing for all the runs of their sweep."
    return Drawing("electrodes", partial(draw_maps, maps, colours, metric, marked), caption, drawn)


def _by_recipe(entries: Sequence[Entry]) -> dict[str, dict[str, Entry]]:
    """Under what else sets them apart, and then their electrode. They share a colour scale, and so one chance level."""
    single = [each for each in entries if _has_one_place(each.run.details.get("electrodes") or ())]
    single = [each for each in single if each.assessment.chance == single[0].assessment.chance]
    recipes: dict[str, dict[str, Entry]] = {}
    for entry, own in zip(single, distinctions(single, without=["electrodes"]), strict=True):
        recipes.setdefault(entry.in_words(own), {})[entry.run.details["electrodes"][0]] = entry
    return {title: own for title, own in recipes.items() if len(own) > 1}


def _has_one_place(electrodes: Sequence[str]) -> bool:
    try:
        return len(electrodes) == 1 and len(positions(electrodes)) == 1
    except EEGAffectError:
        return False
