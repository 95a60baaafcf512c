"""What the audit tells the user, as runs store it."""

from collections.abc import Iterable
from typing import TypedDict

CONFOUNDS = {
    "block": "pieces of one recording on both sides of a fold",
    "baseline": "the baselines",
    "copy": "one recording under two names",
    "stimulus": "what was shown",
    "duration": "the length of the trials",
    "order": "the order of the trials",
    "artefact": "blinks, muscle or movement",
    "channel": "a loose or dead electrode",
    "few_trials": "too few trials for this design",
}
"""Each kind of finding, with the words that complete "The score could come from …"."""


class Finding(TypedDict):
    """`kind` is a key of `CONFOUNDS`. A `serious` finding changes the verdict, and is shown before the score."""

    kind: str
    message: str
    serious: bool


def serious_kinds(findings: Iterable[Finding]) -> list[str]:
    return list(dict.fromkeys(finding["kind"] for finding in findings if finding["serious"]))


def spoken(finding: Finding) -> str:
    return f"{'Serious finding' if finding['serious'] else 'Finding'} ({finding['kind']}): {finding['message']}"
