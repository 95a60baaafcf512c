"""FACED from NEMAR, through nemar-py, against the checksums in NEMAR's manifest."""

import io
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from eegaffect.datasets.downloads.catalogue import CATALOGUE
from eegaffect.datasets.downloads.listing import (
    RETRIES,
    Listing,
    RemoteFile,
    needed_and_unused,
    require_client,
    talking_to,
)

_FACED = "nm000112"


def _remote(file: Any) -> RemoteFile:
    sums = {"sha256": file.sha256, "git": file.git_sha1, "md5": file.md5}
    algorithm = next((name for name, checksum in sums.items() if checksum), None)
    return RemoteFile(file.path, None, file.size, algorithm, sums.get(algorithm or "", ""))


class Nemar:
    """`nemar.download` tries an S3 bucket first, prints, and holds Ctrl-C up. So files are fetched one by one."""

    name = "NEMAR"

    def __init__(self, mirror: str | None) -> None:
        require_client("nemar", "nemar-py", self.name)
        self._url = mirror or "https://data.nemar.org"

    def listing(self, version: str | None) -> Listing:
        import nemar

        with (
            talking_to(self.name, f"the list of files of {_FACED}"),
            redirect_stdout(io.StringIO()),
            nemar.NEMARClient(data_url=self._url, max_retries=RETRIES) as client,
        ):
            index = client.fetch_index(_FACED)
            published = index.resolve_version(version)
            self._manifest = client.fetch_manifest(index, published)
        entry, files = CATALOGUE["faced"], needed_and_unused(map(_remote, self._manifest))
        return Listing(entry.files.name, published.version, entry.licence, entry.citation, *files)

    def fetch(self, files: Sequence[RemoteFile], folder: Path) -> None:
        import httpx
        import nemar

        # Every file is checked once, on its way into the dataset's folder.
        unhashed = nemar.VerifyPolicy(verify_hash=False)
        with httpx.Client() as client:
            for file in files:
                with talking_to(self.name, file.path):
                    if file.fault(folder / file.path):
                        entry = self._manifest.file(file.path)
                        nemar.download_one(entry, folder / file.path, client=client, verify=unhashed)
