"""From command-line overrides to a plain config, with Hydra's errors put into plain words.

The options in `--config-dir` come before the built-in ones. Hydra looks there last, so each option that a release adds
would silently replace a user's own of that name.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, cast

import hydra
import yaml
from hydra import initialize_config_dir
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.object_type import ObjectType
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.config_source import ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from eegaffect.errors import EEGAffectError
from eegaffect.settings.config import CONF_DIR, OF_THE_TEST, SEARCHABLE, check_config, require_top_level, spell_out
from eegaffect.settings.dataset import ACCESSION, data_folder, holds_features
from eegaffect.settings.rules import suggestion
from eegaffect.shell import command
from eegaffect.store.trust import make_importable

PLACE_KEYS = ("dataset.root", "dataset.manifest", "dataset.file")
_EMPTIED = re.compile(r"\+\+search\.space\..*=null")
_TEXT_KEY = re.compile(
    r"(.*\.)?(manifest|root|file|ratings|dir|cache_dir|storage)|tracking\.(name|group|experiment|register)"
    r"|(test_)?dataset\.name"
)
HYDRA_VERSION = "1.3"
COMPOSING_ERRORS = (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, KeyError, RecursionError)
_PRIMARY = "config"
_MISSING_PLUG_INS = {
    "hydra/launcher": "The joblib and submitit launchers come with eegaffect's cluster extra.",
    "hydra/sweeper": "A sweeper would tune on the test folds: search=svm runs Optuna inside each training fold.",
}

_Files: Any = next(each for each in Plugins.instance().discover(ConfigSource) if each.scheme() == "file")  # type: ignore[attr-defined]


def tidy(override: str, sweep: bool = False) -> str:
    """Paths need no quotes, nor a second dataset its package."""
    key, equals, value = override.partition("=")
    if not equals and not key.startswith("~"):
        raise EEGAffectError(f"{override} is not an override. Give KEY=VALUE, such as features=hjorth, or see --help.")
    key = f"{OF_THE_TEST[key]}@{key}" if key in OF_THE_TEST else key
    plain = value and value != "null" and value[0] not in "'\"" and not (sweep and "," in value)
    if plain and _TEXT_KEY.fullmatch(key.lstrip("+")) and not re.fullmatch(r"[A-Za-z_./][\w./:@-]*", value, re.ASCII):
        value = "'" + re.sub(r"(\\*)('|$)", lambda match: match[1] * 2 + "\\'" * bool(match[2]), value) + "'"
    return key + equals + value


def tidy_all(overrides: Sequence[str], sweep: bool = False) -> list[str]:
    tidied = []
    for override in overrides:
        key, _, value = override.lstrip("+").partition("=")
        if key.startswith("search.space.") and value.startswith(("[", "{")):
            # Hydra would merge choices into a range, and fail. Emptying the key first also adds a new one.
            tidied += [f"++{key}=null", f"{key}={value}"]
        elif key.startswith("dataset.columns."):
            # It is null by default, and so has no keys to set.
            tidied.append(f"++{key}={value}")
        elif key in ("dataset.name", "test_dataset.name"):
            # Any dataset may have one, a plug-in too.
            tidied.append(tidy(f"++{key}={value}"))
        elif key in ("dataset", "test_dataset") and ACCESSION.fullmatch(value):
            # A download from OpenNeuro is a BIDS folder, and has no file in conf/.
            tidied += [tidy(f"{key}=bids"), tidy(f"{key}.root={data_folder() / value}")]
        else:
            tidied.append(tidy(override, sweep))
    return tidied


def parse(override: str, config_loader: Any = None) -> Override:
    """`glob` needs a `config_loader`, to list its group's options."""
    try:
        return OverridesParser.create(config_loader).parse_overrides([override])[0]
    except HydraException as error:
        if cause := re.search(r"(Unknown function '\w+')|while evaluating '.*': (.*)", str(error)):
            raise EEGAffectError(
                f"{override} cannot be read: {(cause[1] or cause[2]).rstrip('.')}. "
                "If it is plain text, put the value in quotes, as in \"KEY='a(1)'\"."
            ) from error
        raise EEGAffectError(
            f"{override} cannot be read. Give KEY=VALUE, with a list as [a,b] and unusual text in quotes, "
            "as in \"KEY=['Fp1','é']\"."
        ) from error


def set_value(config: dict[str, Any], override: str) -> bool:
    """Change one existing value of a plain config, and say whether `override` named one."""
    parsed = parse(tidy(override))
    *parents, key = parsed.key_or_group.split(".")
    node: Any = config
    for parent in parents:
        node = node.get(parent) if isinstance(node, dict) else None
    single = isinstance(node, dict) and key in node and not isinstance(node[key], dict)
    if not single or parsed.is_sweep_override() or parsed.is_delete():
        return False
    node[key] = parsed.value()
    return True


def key_of(override: str) -> str:
    return override.lstrip("+~").partition("=")[0]


class NoSuchKeyError(EEGAffectError):
    """An override sets `key`, which the chosen options lack."""

    key = ""


@dataclass(frozen=True)
class Configs:
    """Where configs come from: Hydra's `--config-dir`, `--config-name` and `--config-path`."""

    extra: str | None = None
    name: str = _PRIMARY
    main: Path = CONF_DIR

    @classmethod
    def of(cls, hydra_config: Any) -> "Configs":
        paths = {source.provider: source.path for source in hydra_config.runtime.config_sources}
        return cls(paths.get("command-line"), hydra_config.job.config_name, Path(paths["main"]))

    @property
    def flags(self) -> list[str]:
        flags = ["--config-dir", self.extra] if self.extra else []
        flags += ["--config-path", str(self.main)] if self.main != CONF_DIR else []
        return flags + ["--config-name", self.name] * (self.name != _PRIMARY)

    @property
    def own_options(self) -> str | None:
        """The folder that comes before the built-in options. Beside a `--config-path`, Hydra's order holds."""
        return self.extra if self.main == CONF_DIR else None


@dataclass(frozen=True)
class Job:
    """One run's resolved config, the option chosen in each group, and the overrides that led to it."""

    config: dict[str, Any]
    options: dict[str, str]
    overrides: tuple[str, ...]
    configs: Configs = Configs()


def _as_typed(override: str) -> str:
    """The reverse of what `tidy_all` does to a key."""
    return re.sub(r"^(\w+@(?=test_)|\+\+(?=(test_)?dataset\.name=))", "", override)


def job_from(config: DictConfig, hydra_config: Any) -> Job:
    """A checked job."""
    require_top_level(list(config))
    plain: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    check_config(plain)
    keys = [key_of(str(each)) for each in hydra_config.overrides.task]
    if list(plain["features"]) == ["band_power"] and not any(
        key.startswith(("features", "experiment")) for key in keys
    ):
        if holds_features(plain["dataset"]):
            plain["features"] = {"given": {"_target_": "eegaffect.features.Given"}}
        elif plain["classifier"].get("_target_") == "eegaffect.models.FilterBankCSP":
            plain["features"] = yaml.safe_load((CONF_DIR / "features/covariance.yaml").read_text(encoding="utf-8"))
    if plain.get("bands") or plain["electrodes"]:
        spell_out(plain, keys)
        check_config(plain)
    # A config in one file, such as a run's .hydra/config.yaml, chose no options.
    options = {"labels": "auto"} if "labels" not in hydra_config.runtime.choices else {}
    for group in ("dataset", "classifier", "validation"):
        options[group] = str(plain[group].get("_target_")).rpartition(".")[2]
    for group, choice in hydra_config.runtime.choices.items():
        if "/" not in group and choice is not None:
            chosen = "+".join(choice) if OmegaConf.is_list(choice) else str(choice)
            options[_as_typed(group)] = chosen
    typed = map(str, OmegaConf.to_container(hydra_config.overrides.task) or ())
    overrides = tuple(_as_typed(each) for each in typed if not _EMPTIED.fullmatch(each))
    if plain["labels"].get("_target_") == "eegaffect.evaluation.Continuous" and options["classifier"] == "svm_rbf":
        # Any classifier gives way to its regressor. The default does so here, so that the run is named for what it is.
        plain["classifier"].pop("class_weight", None)
        if plain["classifier"]["_target_"] == "eegaffect.models.KernelSVM":
            plain["classifier"]["_target_"], options["classifier"] = "eegaffect.models.KernelSVR", "svr"
    # Hydra records only the last of a fused list.
    options["features"] = "+".join(plain["features"])
    for override in overrides:
        key, _, value = override.partition("=")
        if key in ("features", "search"):
            options[key] = value.strip("[]").replace(" ", "").replace(",", "+")
    return Job(plain, options, overrides, Configs.of(hydra_config))


class Composer:
    """Composes and checks configs, without importing anything heavy."""

    def __init__(self, configs: Configs) -> None:
        self.configs = configs
        self.loader = cast(Any, GlobalHydra.instance().config_loader())
        if configs.extra is not None:
            make_importable(Path(configs.extra))
            # As Hydra does for --config-dir, which its compose API lacks.
            path = self.loader.get_search_path()
            path.prepend("command-line", f"file://{Path(configs.extra).absolute()}", SearchPathQuery("schema"))
            self.loader.repository.initialize_sources(path)

    def groups(self, parent: str = "") -> list[str]:
        return self.loader.get_group_options(parent, ObjectType.GROUP)

    def options(self, group: str) -> list[str]:
        return self.loader.get_group_options(group)

    def compose(self, overrides: Sequence[str]) -> DictConfig:
        """Unchecked, and with Hydra's own node."""
        return hydra.compose(self.configs.name, list(overrides), return_hydra_config=True)

    def unchecked(self, overrides: Sequence[str]) -> Any:
        return OmegaConf.to_container(self.compose(overrides))

    def job(self, overrides: Sequence[str]) -> Job:
        for parsed in map(parse, overrides):
            require_no_interval(parsed)
            if parsed.is_sweep_override():
                remedy = "Add -m to sweep over them, or put them in [brackets] for a list."
                raise EEGAffectError(f"{parsed.input_line} lists several values. {remedy}")
        try:
            config = self.compose(overrides)
            return job_from(OmegaConf.masked_copy(config, [str(k) for k in config if k != "hydra"]), config.hydra)
        except EEGAffectError:
            raise
        except MissingConfigException as error:
            raise _unknown_option(error) from error
        except COMPOSING_ERRORS as error:
            raise self._unknown_key(overrides) or unexplained(error) from error

    def _unknown_key(self, overrides: Sequence[str]) -> NoSuchKeyError | None:
        groups = [group for group in self.groups() if group != "hydra"]
        keys = [override.partition("=")[0] for override in overrides]
        choices = [each for each, key in zip(overrides, keys, strict=True) if key.lstrip("+~").split("@")[0] in groups]
        try:
            root = self.unchecked(choices)
        except COMPOSING_ERRORS:
            return None
        added = {key.lstrip("+") for key in keys if key.startswith("+")}
        for key in (key.lstrip("~") for key in keys):
            if key in groups or key in added or key.startswith(("+", "hydra/", "hydra.")) or "@" in key:
                continue
            node, path = root, key.split(".")
            for depth, name in enumerate(path):
                if not isinstance(node, Mapping) or name not in node:
                    error = NoSuchKeyError(_no_such_key(path[:depth], name, node, groups))
                    error.key = key
                    return error
                node = node[name]
        return None


def require_no_interval(parsed: Override) -> None:
    """Only a sweeper that tunes on the test folds could take one."""
    if not parsed.is_interval_sweep():
        return
    interval: Any = parsed.value()
    key, remedy = parsed.key_or_group.removeprefix("search.space."), "List values to sweep over, as in -m KEY=1,2,3."
    if key.partition(".")[0] in SEARCHABLE and "." in key:
        log = ",log:true" if "log" in interval.tags else ""
        space = f"search.space.{key}={{low:{interval.start},high:{interval.end}{log}}}"
        remedy = f"To search it inside each training fold, give {command(space)}"
    raise EEGAffectError(f"{parsed.input_line} is a continuous range, which cannot be swept. {remedy}")


def _no_such_key(parent: Sequence[str], name: str, node: Any, groups: Sequence[str]) -> str:
    valid = [str(key) for key in node if key[0] != "_" and key != "hydra"] if isinstance(node, Mapping) else []
    valid = valid if parent else list(dict.fromkeys([*groups, *OF_THE_TEST, *valid]))
    where = ".".join(parent)
    if parent[:2] == ["search", "space"]:
        remedy = "Give it a list of choices, or a range as {low:1,high:9}."
    elif valid:
        remedy = f"With the options chosen, {where or 'the top level'} has {', '.join(valid)}."
    else:
        remedy = f"With the options chosen, {where} has no keys: choose one first, with {parent[0]}=OPTION."
    return f"{'.'.join([*parent, name])} is not a key.{suggestion(name, valid)} {remedy}"


def _unknown_option(error: MissingConfigException) -> EEGAffectError:
    group, _, option = (error.missing_cfg_file or "").rpartition("/")
    if not error.options:
        return unexplained(error)
    remedy = f"The options are {', '.join(error.options)}. {_MISSING_PLUG_INS.get(group, '')}".rstrip()
    return EEGAffectError(f"{group}={option} is not an option.{suggestion(option, error.options)} {remedy}")


def unexplained(error: BaseException) -> EEGAffectError:
    texts = [str(each).strip() for each in (error, error.__cause__) if each]
    lines = [text.splitlines()[0].rstrip(".") for text in texts if text]
    return EEGAffectError(f"The config cannot be composed. {'. '.join(lines)}. See eegaffect train --help.")


@contextmanager
def composer(configs: Configs = Configs()) -> Iterator[Composer]:
    for flag, folder in (("--config-dir", configs.extra), ("--config-path", configs.main)):
        if folder is not None and not Path(folder).is_dir():
            raise EEGAffectError(f"{flag} {folder}: there is no such folder. Check the path.")
    # The caller may be a Hydra program of the user's own.
    theirs = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with options_first(configs.own_options), initialize_config_dir(str(configs.main), version_base=HYDRA_VERSION):
            yield Composer(configs)
    finally:
        GlobalHydra.instance().hydra = theirs


class _Options(_Files):
    """A folder's groups alone, since a `config.yaml` in it may be anything."""

    @staticmethod
    def scheme() -> str:
        return "options"

    def is_config(self, config_path: str) -> bool:
        return "/" in config_path and super().is_config(config_path)


class _OptionsFirst(SearchPathPlugin):
    folder: ClassVar[Path | None] = None

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if self.folder:
            search_path.prepend("own options", f"{_Options.scheme()}://{self.folder}", SearchPathQuery("main"))


@contextmanager
def options_first(folder: str | None) -> Iterator[None]:
    """For a Hydra that starts within this."""
    for plugin in (_Options, _OptionsFirst):
        Plugins.instance().register(plugin)
    _OptionsFirst.folder = None if folder is None else Path(folder).absolute()
    try:
        yield
    finally:
        _OptionsFirst.folder = None


def replaced_options(folder: str | None) -> list[str]:
    """The built-in options that `folder` has another version of, as `group=option`."""
    paths = sorted(Path(folder).glob("*/*.yaml")) if folder else []
    ours = {path: CONF_DIR / path.parent.name / path.name for path in paths}
    changed = [path for path in paths if ours[path].is_file() and ours[path].read_bytes() != path.read_bytes()]
    return [f"{path.parent.name}={path.stem}" for path in changed]
