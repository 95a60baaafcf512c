"""`eegaffect cache`: the size of the feature cache, and a way to empty it."""

from pathlib import Path

from eegaffect.commands.help import CommandParser
from eegaffect.settings.config import default_config


def run(argv: list[str]) -> int:
    parser = CommandParser("cache", "Show or clear the feature cache.")
    parser.add_argument("action", nargs="?", choices=["size", "clear"], default="size")
    parser.add_argument("--cache-dir", type=Path, default=Path(default_config()["cache_dir"]), help="(%(default)s)")
    arguments = parser.parse_args(argv)

    from eegaffect.features.extraction.cache import cache_size, clear_cache

    entries, size = cache_size(arguments.cache_dir)
    if arguments.action == "clear":
        clear_cache(arguments.cache_dir)
    print(f"{arguments.cache_dir}: {'removed ' * (arguments.action == 'clear')}{entries} entries, {size / 1e6:.1f} MB")
    return 0
