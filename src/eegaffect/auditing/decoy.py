"""A copy of a dataset with only its labels shuffled, so that a script in any language can be tried for leaks."""

import csv
import os
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegaffect.arrays import IntArray
from eegaffect.auditing import say
from eegaffect.auditing.own_arrays import may_be_ratings, pieces_of
from eegaffect.auditing.relabelling import copy_mat, copy_pickle, copy_table
from eegaffect.auditing.shuffles import guessed_trials, own_shuffle
from eegaffect.datasets.benchmarks import deap
from eegaffect.datasets.catalogue import CATALOGUE, benchmarks_in, files_below
from eegaffect.datasets.cuts import Cut
from eegaffect.datasets.feature_table import names_of, read_features, roles_in, trial_numbers
from eegaffect.datasets.formats.array_files import numeric, read_arrays, read_mat
from eegaffect.datasets.formats.options import ReadingOptions
from eegaffect.datasets.manifest import REQUIRED, Locator, read_manifest
from eegaffect.datasets.own_files import manifests_in
from eegaffect.datasets.ratings import AFFECT
from eegaffect.datasets.recordings import TABLE_SUFFIXES, files_read
from eegaffect.datasets.tables.cells import column_name, plain, role_columns
from eegaffect.datasets.tables.frames import binary_format
from eegaffect.datasets.tables.records import OLD_EXCEL, Faults, header_names, read_table, read_xls
from eegaffect.errors import EEGAffectError
from eegaffect.judging.design import purity
from eegaffect.judging.inference import crossed
from eegaffect.shell import shown, some
from eegaffect.store.files import guarded, is_scaffolding, replacing

NOTICE = "DECOY.txt"
_LINKED_FROM_BYTES = 2**16
_TOUCHING_SECONDS = 0.02
_MOST_DRAWS = 100
_IN_THE_SCRIPT = {"eegmat": "names", "sam40": "names", "gameemo": "names"}
_IN_THE_SCRIPT |= dict.fromkeys(("seed", "seed_iv", "seed_v", "faced"), "clips")
_DEAP_MIDDLE, _DREAMER_MIDDLE = 5, 3


@dataclass(frozen=True)
class _Copy:
    """What was written. A script is pointed at `entry`. `trials` has each one's `subject` and made-up `label`."""

    entry: Path
    columns: Sequence[str]
    shuffle: str
    trials: pd.DataFrame
    notes: Sequence[str] = ()


def write_decoy(root: Path, output: Path, *, columns: Sequence[str] = (), seed: int = 0, copy: bool = False) -> str:
    """Gives what to tell the user. `columns` hold labels under other names. With `copy`, no recording is linked."""
    write = _writer_for(root, columns, copy)
    if output.is_dir() and not all(map(is_scaffolding, output.iterdir())):
        raise EEGAffectError(say("decoy.not_empty", output=shown(output)))
    if root.is_dir() and output.resolve().is_relative_to(root.resolve()):
        raise EEGAffectError(say("decoy.inside", output=shown(output), root=shown(root)))
    is_new = not output.exists()
    try:
        with guarded(by="decoy"), replacing(output) as staged:
            made = write(staged, np.random.default_rng(seed))
            (staged / NOTICE).write_text(say("decoy.notice", seed=seed) + "\n", encoding="utf-8")
    except EEGAffectError:
        if is_new and output.is_dir() and not any(output.iterdir()):
            output.rmdir()
        raise
    labels, by = made.trials["label"], [] if made.shuffle == "people" else ["subject"]
    facts = {"n_classes": 0 if may_be_ratings(labels) else labels.nunique(), "n_trials": len(labels)}
    facts["prior"] = purity(made.trials.assign(everyone=0), ["everyone", *by])
    said = say("decoy.written", entry=shown(output / made.entry), columns=made.columns, shuffle=made.shuffle)
    return "\n\n".join([said, say("decoy.reading", **facts), *made.notes])


def _writer_for(root: Path, columns: Sequence[str], copy: bool) -> Callable[[Path, np.random.Generator], _Copy]:
    if not root.exists():
        raise EEGAffectError(say("decoy.unknown", root=shown(root), fault="does not exist"))
    known, manifests = benchmarks_in(root), manifests_in(root) if root.is_dir() else []
    if known[:1] in (["deap"], ["dreamer"]) and not manifests:
        return partial(_of_deap if known[0] == "deap" else _of_dreamer, root)
    # A manifest may list a benchmark's files, but a script that is given their folder would not read it.
    refused = [key for key in known if key in _IN_THE_SCRIPT or not manifests]
    if refused:
        facts = {"name": CATALOGUE[refused[0]].name, "why": _IN_THE_SCRIPT.get(refused[0])}
        raise EEGAffectError(say("decoy.refused", root=shown(root), manifests=list(map(shown, manifests)), **facts))
    if root.is_dir() and len(manifests) != 1:
        raise EEGAffectError(say("decoy.unknown", root=shown(root), fault="holds no single manifest, DEAP or DREAMER"))
    path = manifests[0] if manifests else root
    if path.suffix.lower() not in (*TABLE_SUFFIXES, ".parquet", ".pq", ".nc"):
        raise EEGAffectError(say("decoy.unknown", root=shown(root), fault="is no table"))
    if not binary_format(path) and set(REQUIRED) <= set(header_names(path, REQUIRED)):
        return partial(_of_manifest, path, columns, copy)
    return partial(_of_table, path, columns)


def _donors(
    path: Path, labels: Any, subjects: Any, trials: IntArray, rng: np.random.Generator
) -> tuple[IntArray, str, pd.DataFrame]:
    """For each row, the one whose labels it gets; the name of that shuffle; and the `trials` of a `_Copy`."""
    y, subject = (pd.factorize(np.asarray(each), use_na_sentinel=False)[0] for each in (labels, subjects))
    shuffle = own_shuffle(y, subject, trials)
    for _ in range(_MOST_DRAWS):
        donors = shuffle.draw(rng)
        if (y[donors] != y).any():
            made_up = pd.DataFrame({"subject": subject, "label": np.asarray(labels)[donors]})
            return donors, shuffle.name, made_up.iloc[shuffle.firsts]
    raise EEGAffectError(
        f"{shown(path)} has a single label, so there is nothing to shuffle. Give at least two classes."
    )


def _label_columns(path: Path, frame: pd.DataFrame, usual: Sequence[Any], named: Sequence[str]) -> list[str]:
    """Those that are `named`, then the `usual` ones that it has, and then any that only restate the first."""
    by_plain = {plain(column_name(name)): name for name in frame}
    for name in named:
        if plain(column_name(name)) not in by_plain:
            raise EEGAffectError(f"--label-column: {shown(path)} has no column {name}. It has {some(frame, 20)}.")
    keys = (plain(column_name(name)) for name in (*named, *filter(None, usual), *AFFECT))
    found = [by_plain[key] for key in keys if key in by_plain and frame[by_plain[key]].nunique() > 1]
    if not found:
        raise EEGAffectError(say("decoy.no_labels", path=shown(path), columns=some(frame, 20)))
    design = [name for role, name in role_columns(frame).items() if role != "label"]
    others = frame.drop(columns=[*design, "file", "onset", "duration", "end"], errors="ignore")
    if 2 * frame[found[0]].nunique() < len(frame):
        restates = (others.groupby(frame[found[0]].to_numpy()).nunique().max() == 1) & (others.nunique() > 1)
        found += list(others.columns[restates])
    return list(dict.fromkeys(found))


def _moved(
    read: Callable[[Path], pd.DataFrame], source: Path, target: Path, labels: pd.DataFrame, donors: IntArray
) -> None:
    """Read back, since a decoy with the true labels in it would make honest code look leaky."""
    target.parent.mkdir(parents=True, exist_ok=True)
    copy_table(source, target, list(labels), dict(zip(labels.index, labels.index[donors], strict=True)))
    if not read(target).loc[labels.index, list(labels)].equals(labels.iloc[donors].set_axis(labels.index)):
        raise EEGAffectError(
            f"The labels of {shown(source)} cannot be moved. Save it as a plain CSV with one header row."
        )


def _small_table(path: Path, required: Sequence[str] = REQUIRED) -> pd.DataFrame:
    return pd.DataFrame.from_dict(read_table(path, required).rows, orient="index")


def _of_table(path: Path, named: Sequence[str], staged: Path, rng: np.random.Generator) -> _Copy:
    def read(file: Path) -> pd.DataFrame:
        return read_features(file, {})[0]

    frame, cube = read_features(path, {})
    roles = roles_in(frame)
    columns = _label_columns(path, frame, [roles.pop("label", None)], named)
    about = names_of(path, frame, roles)[0]
    y, notes = pd.factorize(frame[columns[0]], use_na_sentinel=False)[0], []
    sitting = about.groupby(["subject", "session"], sort=False).ngroup().to_numpy()
    if "trial" in roles:
        # A rating may move within a trial. Two classes under one number are two trials.
        trials = trial_numbers(about) if may_be_ratings(frame[columns[0]]) else crossed(trial_numbers(about), y)
    else:
        features = frame.drop(columns=[*columns, *roles.values()], errors="ignore").select_dtypes("number")
        X = features.to_numpy() if cube is None else next(iter(cube.data_vars.values())).to_numpy().reshape(len(y), -1)
        trials = guessed_trials(*pieces_of(X, y, sitting), y, sitting).whole
        notes.append(say("decoy.guessed", n=trials.max() + 1, n_rows=len(y)))
    donors, shuffle, made_up = _donors(path, frame[columns[0]], about["subject"], trials, rng)
    _moved(read, path, staged / path.name, frame[columns], donors)
    notes += [] if "subject" in roles else [say("decoy.no_subjects")]
    return _Copy(Path(path.name), columns, shuffle, made_up, notes)


def _of_manifest(path: Path, named: Sequence[str], copy: bool, staged: Path, rng: np.random.Generator) -> _Copy:
    faults, options = Faults(path), ReadingOptions(label_column=named[0] if named else None)
    manifest, frame = read_manifest(path, (-np.inf, np.inf), options, None, faults), _small_table(path)
    faults.raise_any()
    usual = [role_columns(frame).get("label"), "emotion", manifest.labels, manifest.class_column]
    columns = _label_columns(path, frame, usual, named)
    cuts = [manifest.cuts[row] for row in frame.index]
    read = [cut.info.ratings.get(columns[0], cut.info.label) for cut in cuts]
    labels = pd.Series(frame[columns[0]].tolist() if None in read else read)
    trials = crossed(_stretches(cuts, labels), pd.factorize(labels)[0])
    donors, shuffle, made_up = _donors(path, labels, [cut.info.subject for cut in cuts], trials, rng)

    folder = Path(os.path.abspath(path.parent))  # noqa: PTH100  (it must not follow links)
    recordings = dict(_listed_files(folder, frame))
    base = Path(os.path.commonpath([folder, *(place.parent for place in recordings)]))
    entry = folder.relative_to(base) / path.name
    _moved(_small_table, path, staged / entry, frame[columns], donors)
    linked = [_brought(source, staged / place.relative_to(base), copy) for place, source in recordings.items()]
    notes = [say("decoy.linked", n=sum(linked))] if any(linked) else []
    if all(str(label).lower() in cut.name.lower() for cut, label in zip(cuts, labels, strict=True)):
        notes.append(say("decoy.in_the_names", file=cuts[0].name))
    return _Copy(entry, columns, shuffle, made_up, notes)


def _stretches(cuts: Sequence[Cut], labels: pd.Series) -> IntArray:
    """A code for each stated block, or else for each run of touching rows of one file with one label."""
    rows = pd.DataFrame(
        [(cut.info.subject, cut.info.block, str(cut.path), cut.onset, cut.duration or np.inf) for cut in cuts],
        columns=["subject", "block", "file", "onset", "duration"],
    )
    rows = rows.assign(label=labels).sort_values(["file", "onset"])
    before = rows.shift()
    goes_on = rows[["file", "label"]].eq(before[["file", "label"]]).all(axis=1)
    goes_on &= rows["onset"] <= before["onset"] + before["duration"] + _TOUCHING_SECONDS
    names = ("block " + rows["block"].dropna().astype(str)).reindex(rows.index).fillna((~goes_on).cumsum().astype(str))
    return rows.groupby(["subject", names]).ngroup().sort_index().to_numpy()


def _listed_files(folder: Path, frame: pd.DataFrame) -> Iterator[tuple[Path, Path]]:
    """Where the manifest's paths lead, and the file there. Other files may hold the true labels, and stay behind."""
    locator = Locator(folder)
    for name in dict.fromkeys(frame.filter(["file", "baseline"]).to_numpy().ravel()):
        found = locator.find(name) if name and name[0] not in "/\\" else None
        if found is None:
            continue
        for part in files_read(found):
            beside = part.relative_to(found.parent) if part.is_relative_to(found.parent) else part.name
            yield Path(os.path.normpath(found.parent / beside)), part.resolve()


def _brought(source: Path, target: Path, copy: bool) -> bool:
    """Whether by a link."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if copy or source.stat().st_size < _LINKED_FROM_BYTES:
        shutil.copyfile(source, target)
        return False
    try:
        target.symlink_to(source)
    except OSError as error:
        raise EEGAffectError(f"No link can be made to {shown(source)}: {error.strerror}. Add --copy.") from error
    return True


def _of_deap(root: Path, staged: Path, rng: np.random.Generator) -> _Copy:
    folder = Path(os.path.abspath(root if root.is_dir() else root.parent))  # noqa: PTH100
    paths = deap.FILES.find(os.path.abspath(root), r"s(\d+)\.(dat|mat)")  # noqa: PTH100
    table = deap.find_table(files_below(folder), next(iter(paths.values())).parent)
    base = Path(os.path.commonpath([folder, table or folder]))
    orders: dict[int, IntArray] = {}
    made_up = []
    for (subject, suffix), path in paths.items():
        content = read_arrays(path, ("labels",)) if suffix == "dat" else read_mat(path, ["labels"])
        labels = numeric(path, "labels", content["labels"]).reshape(-1, len(AFFECT))
        # A subject's two forms of file, and the table, must tell the same story.
        order = orders.setdefault(int(subject), rng.permutation(len(labels)))
        target = staged / path.relative_to(base)
        target.parent.mkdir(parents=True, exist_ok=True)
        if suffix == "dat":
            copy_pickle(path, target, labels, labels[order])
        else:
            copy_mat(path, target, partial(_reorder_labels, order))
        made_up.append(pd.DataFrame({"subject": subject, "label": labels[order, 0] > _DEAP_MIDDLE}))
    notes = _of_deap_table(table, staged / table.relative_to(base), orders) if table else []
    return _Copy(folder.relative_to(base), AFFECT, "within", pd.concat(made_up), [say("decoy.halves"), *notes])


def _reorder_labels(order: IntArray, variables: dict[str, Any]) -> None:
    variables["labels"] = variables["labels"][order]


def _of_deap_table(table: Path, target: Path, orders: Mapping[int, IntArray]) -> list[str]:
    notes = []
    target.parent.mkdir(parents=True, exist_ok=True)
    if table.read_bytes().startswith(OLD_EXCEL):
        target = target.with_suffix(".csv")
        with target.open("w", newline="", encoding="utf-8") as stream:
            csv.writer(stream).writerows(read_xls(table))
        notes, table = [say("decoy.old_excel", old=table.name, new=target.name)], target
    deap.read_showings(table)
    read = partial(_small_table, required=AFFECT)
    frame = read(table)
    keys = list(map(tuple, frame[["participant_id", "experiment_id"]].astype(float).astype(int).to_numpy()))
    place = {key: at for at, key in enumerate(keys)}
    moves = {(who, video): (who, old) for who, order in orders.items() for video, old in enumerate(order + 1, start=1)}
    donors = [place.get(moves.get(key, key), at) for at, key in enumerate(keys)]
    _moved(read, table, target, frame[list(AFFECT)], np.array(donors))
    return notes


def _of_dreamer(root: Path, staged: Path, rng: np.random.Generator) -> _Copy:
    (path,) = CATALOGUE["dreamer"].find(root, r"DREAMER\.mat").values()
    names, made_up = ("ScoreValence", "ScoreArousal", "ScoreDominance"), []

    def shuffle(variables: dict[str, Any]) -> None:
        for subject, person in enumerate(variables["DREAMER"]["Data"].item().ravel()):
            scores = [person[name].item() if person.shape else person[name] for name in names]
            order = rng.permutation(scores[0].size)
            for each in scores:
                each.flat = each.ravel()[order]
            made_up.append(pd.DataFrame({"subject": subject, "label": scores[0].ravel() > _DREAMER_MIDDLE}))

    target = staged / (path.relative_to(root.absolute()) if root.is_dir() else path.name)
    target.parent.mkdir(parents=True, exist_ok=True)
    copy_mat(path, target, shuffle)
    entry = Path() if root.is_dir() else Path(path.name)
    return _Copy(entry, names, "within", pd.concat(made_up), [say("decoy.halves")])
