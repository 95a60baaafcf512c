"""Following a SQLite store that was moved. MLflow has no call for it, so this alone touches its tables."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import unquote

_WAIT_SECONDS = 30
VIEW = "eegaffect"
VIEW_KEY = f"mlflow.sharedViewState.{VIEW}"
"""The tag of a saved view, which marks an experiment as ours."""
# Every column in which MLflow keeps a place of artifacts.
LOCATIONS = (
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def artifact_root(database: Path) -> str:
    return (database.resolve().parent / "artifacts").as_uri()


def follow_move(database: Path | None) -> None:
    """MLflow stores artifacts by absolute path. Point a moved or copied store at those that lie beside it now.

    What did not come along keeps its old place, and a store that cannot be written is left as it is.
    """
    if database is None or not database.exists():
        return
    root = artifact_root(database)
    with suppress(sqlite3.Error), closing(sqlite3.connect(database, _WAIT_SECONDS)) as connection, connection:
        ours = (
            "SELECT DISTINCT artifact_location FROM experiments JOIN experiment_tags USING (experiment_id) "
            "WHERE key = ? AND artifact_location LIKE 'file:%/artifacts' AND artifact_location != ?"
        )
        for (old,) in connection.execute(ours, [VIEW_KEY, root]).fetchall():
            connection.execute("UPDATE experiments SET artifact_location = ? WHERE artifact_location = ?", [root, old])
            _repoint(connection, old, database)


def _repoint(connection: sqlite3.Connection, old: str, database: Path) -> None:
    folder = database.resolve().parent / "artifacts"
    for table, column in LOCATIONS:
        for row, place in connection.execute(f"SELECT rowid, {column} FROM {table}").fetchall():
            if (place or "").startswith(f"{old}/") and (folder / unquote(place[len(old) + 1 :])).exists():
                moved = artifact_root(database) + place.removeprefix(old)
                connection.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", [moved, row])
    project = unquote(old).removeprefix("file://").rsplit("/", 2)[0]
    for row, place in connection.execute("SELECT rowid, value FROM tags WHERE key = 'folder'").fetchall():
        if place.startswith(f"{project}/") and (run := folder.parents[1] / place[len(project) + 1 :]).exists():
            connection.execute("UPDATE tags SET value = ? WHERE rowid = ?", [str(run), row])
