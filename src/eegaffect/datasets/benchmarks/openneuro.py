"""Two studies on OpenNeuro: DENS (Mishra et al. 2021), and the Imagined Emotion Study (Onton and Makeig 2009)."""

from dataclasses import replace

from eegaffect.datasets.bids_folder import Design, chosen_recordings, read_bids
from eegaffect.datasets.bids_layout import BidsRecording
from eegaffect.datasets.catalogue import CATALOGUE
from eegaffect.datasets.cuts import Cut, numbered, sources_of
from eegaffect.datasets.events import EventChoice, Events
from eegaffect.datasets.formats.options import ReadingOptions
from eegaffect.datasets.keys import PathName, Subjects, checks_keys, keeping_last
from eegaffect.datasets.recordings import read_outline
from eegaffect.errors import EEGAffectError
from eegaffect.shell import some
from eegaffect.trial import Dataset

# A clip lasts a minute, and then the question about valence comes.
_DESIGN = Design("trial_type", EventChoice.of(["stm"], 60, "vlnc"), (1.0, 9.0), "samples", "label", "beh")
# These were rated from 1 to 5, and so would be cut in the wrong place.
_OF_FIVE = ("liking", "familiarity", "relevance")

_EMOTIONS = (
    *("awe", "frustration", "joy", "anger", "happy", "sad", "love", "grief"),
    *("compassion", "fear", "content", "jealousy", "relief", "disgust", "excite"),
)
# The last emotion may have no exit of its own.
_ENDS = ("exit", "enter", "postbase_instruct", "ExitThankYou", "postbase")


def _clips(recording: BidsRecording) -> tuple[list[Cut], int]:
    """Those that the file holds, and the number of the others."""
    cuts = read_bids([recording], ReadingOptions(cap="GSN-HydroCel-129", partly=True), _DESIGN)[0]
    length, held = read_outline(recording.path, partly=True).duration or 0.0, []
    for cut in numbered(cuts):
        ratings = {name: 2 * value - 1 if name in _OF_FIVE else value for name, value in cut.info.ratings.items()}
        if cut.onset + (cut.duration or 0) <= length:
            held.append(replace(cut, info=replace(cut.info, label=None, ratings=ratings)))
    return held, len(cuts) - len(held)


@checks_keys()
def dens(root: PathName | None = None, *, subjects: Subjects = None, last: float | None = None) -> Dataset:
    """40 subjects × up to 11 film clips of a minute, rated 1–9 for valence, arousal and dominance.

    Liking, familiarity and relevance are stretched from 1–5 to 1–9. Clips past the end of a cut file are left out.

    Parameters
    ----------
    root : str or path, optional
        The BIDS folder. By default, the one that `eegaffect download dens` fills.
    subjects : list of str or int, optional
        Whom to keep, by name or number. Everyone by default.
    last : float, optional
        The seconds kept from the end of each trial. Whole trials by default.

    Returns
    -------
    Dataset
        Trials in the order shown, of the net's 10-20 electrodes in µV at 250 Hz. The stimulus is the clip.

    Notes
    -----
    Ratings are joined by the clip's name, since some rated clips have no event.

    Of the 40 people, 25 can be used, with 149 trials. Most recordings are cut short as published, six people have no
    ratings, and two have no recording. Warnings count the lost clips, and name anyone who is left out because their
    ratings are missing or their files cannot be read.

    References
    ----------
    Mishra et al. 2021, Dataset on Emotion with Naturalistic Stimuli (DENS), OpenNeuro,
    doi:10.18112/openneuro.ds003751.v1.0.2.
    """
    recordings, warnings = chosen_recordings(CATALOGUE["dens"], root, subjects)
    if unrated := [each.entity("sub") for each in recordings if not each.behaviour]:
        warnings.append(f"Subjects who are left out, since they have no beh.tsv with their ratings: {some(unrated)}.")
    cuts, lost = [], {}
    for recording in (each for each in recordings if each.behaviour):
        try:
            own, lost[recording.entity("sub")] = _clips(recording)
            cuts += own
        except EEGAffectError as error:
            warnings.append(f"{recording.entity('sub')} is left out: {error}")
    if short := [subject for subject, count in lost.items() if count]:
        warnings.append(
            f"The recordings of {some(short)} end early, so {sum(lost.values())} of the "
            f"{sum(lost.values()) + len(cuts)} clips are left out. Many of DENS's files are reported to be published "
            "so; downloading them again will not help."
        )
    if not cuts:
        raise EEGAffectError(f"{warnings[-1]} Choose other subjects.")
    return keeping_last(Dataset("dens", sources_of(cuts), "valence", warnings=tuple(warnings)), last)


@checks_keys()
def imagined_emotion(
    root: PathName | None = None, *, subjects: Subjects = None, events: Events = None, last: float | None = None
) -> Dataset:
    """34 subjects, who each imagine 15 emotions for a few minutes, led by a recorded voice.

    Parameters
    ----------
    root : str or path, optional
        The BIDS folder. By default, the one that `eegaffect download imagined_emotion` fills.
    subjects : list of str or int, optional
        Whom to keep, by name or number. Everyone by default.
    events : list or mapping, optional
        The emotions to keep, or a mapping from them to labels. All 15 by default.
    last : float, optional
        The seconds kept from the end of each trial. Whole trials by default.

    Returns
    -------
    Dataset
        Trials in their order, in µV at 256 Hz, of the sensors that are nearest to 10-10 sites. Each emotion has a
        narration of its own, which is its stimulus.

    Notes
    -----
    An emotion lasts from its name to the next ``exit``, and so takes in the narration that leads into it. `last` keeps
    only the later part.

    References
    ----------
    Onton and Makeig 2009, High-frequency broadband modulations of electroencephalographic spectra, Frontiers in Human
    Neuroscience 3:61, doi:10.3389/neuro.09.061.2009.
    """
    recordings, absent = chosen_recordings(CATALOGUE["imagined_emotion"], root, subjects)
    design = Design("value", EventChoice.of(events or _EMOTIONS, None, _ENDS), stimulus_column="value")
    cuts, warnings, _ = read_bids(recordings, ReadingOptions(), design)
    return keeping_last(Dataset("imagined_emotion", sources_of(numbered(cuts)), warnings=(*absent, *warnings)), last)
