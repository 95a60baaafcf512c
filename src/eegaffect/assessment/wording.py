"""Facts into sentences. The sentences are the templates in a folder's `words.yaml`."""

from functools import cache, partial
from importlib.resources import files
from typing import Any

import yaml

from eegaffect.assessment.estimate import format_p
from eegaffect.shell import in_prose


@cache
def words(folder: str = "assessment") -> dict[str, Any]:
    return yaml.safe_load((files(f"eegaffect.{folder}") / "words.yaml").read_text(encoding="utf-8"))


@cache
def _template(text: str) -> Any:
    """Only our own text is compiled. A page escapes what comes out."""
    from jinja2 import Environment, StrictUndefined

    environment = Environment(undefined=StrictUndefined)
    environment.filters |= {"two": "{:.2f}".format, "percent": "{:.0%}".format, "repr": repr, "p": format_p}
    environment.filters["listed"] = lambda items: in_prose(dict.fromkeys(items))
    return environment.from_string(text, {"say": say})


def fill(text: str, /, **facts: Any) -> str:
    return _template(text).render(facts).strip()


def say_from(folder: str, name: str, /, **facts: Any) -> str:
    """`name` is a section and a sentence in it, such as `verdict.doubts`. A sentence may use the others, as `words`."""
    section, sentence = name.split(".")
    return fill(words(folder)[section][sentence], **{"words": words(folder)} | facts)


say = partial(say_from, "assessment")
