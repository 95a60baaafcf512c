"""The trials of all sources in dataset order, under their present labels."""

from collections.abc import Sequence
from dataclasses import dataclass

from eegaffect.features.jobs import Job
from eegaffect.features.per_source import TRIALS, Account
from eegaffect.trial import TrialInfo


@dataclass(frozen=True, eq=False)
class Item:
    """The item at `number` in its source. `summary_row` counts the earlier ones there that have epochs."""

    job: Job
    number: int
    summary_row: int
    accounts: dict[str, Account]

    @property
    def info(self) -> TrialInfo:
        infos = self.job.source.infos
        return TrialInfo(**(self.accounts[TRIALS].info or {})) if infos is None else infos[self.number]

    @property
    def where(self) -> str:
        name = self.job.source.name
        alone = len(self.job.parts[TRIALS].accounts) == 1
        return self.accounts[TRIALS].where or (name if alone else f"{name}, trial {self.info.trial}")


def items_of(jobs: Sequence[Job]) -> list[Item]:
    placed: list[tuple[int, Item]] = []
    for job in jobs:
        summary_row = 0
        for number, account in enumerate(job.parts[TRIALS].accounts):
            accounts = {name: part.accounts[number] for name, part in job.parts.items()}
            position = len(placed) if job.source.positions is None else job.source.positions[number]
            placed.append((position, Item(job, number, summary_row, accounts)))
            summary_row += bool(account.onsets)
    return [item for _, item in sorted(placed, key=lambda entry: entry[0])]
