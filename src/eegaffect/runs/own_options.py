"""The options in `--config-dir` come before the built-in ones.

Hydra looks there last, so each option that a release adds would silently replace a user's own of that name.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin

from eegaffect.settings.config import CONF_DIR

_Files: Any = next(each for each in Plugins.instance().discover(ConfigSource) if each.scheme() == "file")  # type: ignore[attr-defined]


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
    return [
        f"{path.parent.name}={path.stem}"
        for path in paths
        if (ours := CONF_DIR / path.parent.name / path.name).is_file() and ours.read_bytes() != path.read_bytes()
    ]
