"""What a user brings that is no run: their own arrays and estimator, or a manifest before it is trained on."""

from functools import partial

from eegaffect.assessment.wording import say_from

say = partial(say_from, "auditing")
