"""SEED-V (Liu et al. 2022): one Neuroscan recording for each session, cut at the published times."""

from eegaffect.datasets.benchmarks.long_recording import LongRecording
from eegaffect.datasets.benchmarks.seed import ORIGIN
from eegaffect.datasets.cuts import Cut, keeping_last, sources_of
from eegaffect.datasets.formats.options import ReadingOptions
from eegaffect.datasets.guards import PathName
from eegaffect.datasets.published_files import PublishedFiles, incomplete
from eegaffect.datasets.subjects import Subjects, choose_subjects
from eegaffect.settings.dataset import LAST, PATH, SUBJECTS
from eegaffect.settings.rules import accepts
from eegaffect.trial import Dataset, TrialInfo

FILES = PublishedFiles("SEED-V", ORIGIN, "EEG_raw/<subject>_<session>_<date>.cnt", "seed_v")
_CLASSES = ("disgust", "fear", "sad", "neutral", "happy")
_LABELS = {"1": "413204132041320", "2": "213044032134120", "3": "213044032134120"}
# Seconds from the start of the recording, alike for every subject.
_STARTS = {
    "1": (30, 132, 287, 555, 773, 982, 1271, 1628, 1730, 2025, 2227, 2435, 2667, 2932, 3204),
    "2": (30, 299, 548, 646, 836, 1000, 1091, 1392, 1657, 1809, 1966, 2186, 2333, 2490, 2741),
    "3": (30, 353, 478, 674, 825, 908, 1200, 1346, 1451, 1711, 2055, 2307, 2457, 2726, 2888),
}
_ENDS = {
    "1": (102, 228, 524, 742, 920, 1240, 1568, 1697, 1994, 2166, 2401, 2607, 2901, 3172, 3359),
    "2": (267, 488, 614, 773, 967, 1059, 1331, 1622, 1777, 1908, 2153, 2302, 2428, 2709, 2817),
    "3": (321, 418, 643, 764, 877, 1147, 1284, 1418, 1679, 1996, 2275, 2425, 2664, 2857, 3066),
}


@accepts(root=PATH, subjects=SUBJECTS, last=LAST)
def seed_v(root: PathName | None = None, *, subjects: Subjects = None, last: float | None = None) -> Dataset:
    """16 subjects × 3 sessions × 15 film clips: disgust, fear, sad, neutral or happy.

    Parameters
    ----------
    root : str or path, optional
        The folder with `EEG_raw`. By default, `seed_v` in the data folder.
    subjects : list, optional
        Numbers from 1 to 16. All by default.
    last : float, optional
        The seconds kept from the end of each trial. Whole trials by default.

    Returns
    -------
    Dataset
        Trials of 62 electrodes in µV at 1000 Hz. The stimulus is the clip; each session has its own.

    Notes
    -----
    It is cut at its published times. Of subject 7's first session the original is read, since the repaired copy is
    reported to lack FC4.

    References
    ----------
    Liu et al. 2022, Comparing recognition performance and robustness of multimodal deep learning models for multimodal
    emotion recognition, IEEE Transactions on Cognitive and Developmental Systems 14:715–729,
    doi:10.1109/TCDS.2021.3071170.
    """
    # One session comes twice. Its "repaired" copy lacks FC4, so the original is read where it is present.
    found = FILES.find(root, r"(\d+)_([123])_\d{8}((?:_repaired)?)\.cnt")
    chosen = choose_subjects((subject for subject, *_ in found), subjects)
    paths = {key[:2]: found.get((*key[:2], "0"), path) for key, path in found.items() if key[0] in chosen}
    cuts = []
    for (subject, session), path in paths.items():
        for n, (code, start, end) in enumerate(zip(_LABELS[session], _STARTS[session], _ENDS[session], strict=True), 1):
            info = TrialInfo(subject, str(n), session, _CLASSES[int(code)], stimulus=f"session {session}, clip {n}")
            cuts.append(Cut(str(path), path.name, path, info, ReadingOptions(), start, end - start))
    warnings = incomplete((subject for subject, _ in paths), len(_LABELS), "sessions")
    return keeping_last(Dataset("seed_v", sources_of(cuts, LongRecording), warnings=warnings), last)
