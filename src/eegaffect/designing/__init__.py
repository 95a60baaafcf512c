"""A study before it is recorded: its order, the findings of its design, and its power."""

from functools import partial

from eegaffect.assessment.wording import say_from

say = partial(say_from, "designing")
