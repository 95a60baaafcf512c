"""Facts into the sentences of this folder's `words.yaml`."""

from functools import cache
from importlib.resources import files
from typing import Any

import yaml

from eegaffect.assessment.wording import fill


@cache
def _words() -> dict[str, Any]:
    return yaml.safe_load((files("eegaffect.auditing") / "words.yaml").read_text(encoding="utf-8"))


def say(name: str, /, **facts: Any) -> str:
    """`name` is a section and a sentence in it. A sentence may use the others, as `words`."""
    section, sentence = name.split(".")
    return fill(_words()[section][sentence], words=_words(), **facts)
