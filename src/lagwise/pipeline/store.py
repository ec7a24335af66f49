"""Where MLflow keeps runs: SQLite under `mlruns/`, or the server in `MLFLOW_TRACKING_URI`."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from socket import gaierror
from urllib.parse import quote

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from sqlalchemy import make_url
from sqlalchemy.exc import SQLAlchemyError

from lagwise.errors import InputError

FOLDER = Path("mlruns")
# Uploads raise the errors of requests, which are OSErrors.
STORE_ERRORS = (MlflowException, SQLAlchemyError, OSError)

_ARTIFACTS = "/mlruns/artifacts/"


def stated_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def tracking_uri() -> str:
    """SQLAlchemy 2.1 decodes a path, and 2.0 takes it as it is and ends it at a question mark."""
    file = FOLDER / "mlflow.db"
    path = str(file.absolute())
    spellings = (f"sqlite:///{spelling}" for spelling in (quote(path), path))
    understood = (uri for uri in spellings if make_url(uri).database == path)
    return stated_uri() or next(understood, f"sqlite:///{file}")


def reason(error: BaseException) -> str:
    """One sentence. MLflow's own message on a lost server is a page long."""
    causes = [error]
    while cause := causes[-1].__cause__ or causes[-1].__context__:
        causes.append(cause)
    if any(isinstance(cause, ConnectionError | TimeoutError | gaierror) for cause in causes):
        return "the tracking server does not answer."
    return " ".join(str(error).split())[:300].rstrip(".") + "."


def connect(experiment: str | None = None) -> tuple[MlflowClient, str | None]:
    """A client, and the id of the experiment, which is made if need be."""
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    try:
        if stated_uri():
            client = MlflowClient(tracking_uri())
            client.search_experiments(max_results=1)
            return client, experiment and _experiment(client, experiment, None)
        FOLDER.mkdir(exist_ok=True)
        # Processes that create the database at once would crash.
        with FileLock(FOLDER / "mlflow.lock"):
            client = MlflowClient(tracking_uri())
            client.search_experiments(max_results=1)
            _follow_move()
            location = (FOLDER.absolute() / "artifacts" / quote(experiment or "")).as_uri()
            return client, experiment and _experiment(client, experiment, location)
    except STORE_ERRORS as error:
        where = " with MLFLOW_TRACKING_URI" if stated_uri() else f" in {FOLDER}"
        raise InputError(f"MLflow cannot be used{where}: {reason(error)}") from error


def _experiment(client: MlflowClient, name: str, location: str | None) -> str:
    if (found := client.get_experiment_by_name(name)) is None:
        try:
            return str(client.create_experiment(name, location))
        except MlflowException:
            # Another sweep may have made it just now.
            if (found := client.get_experiment_by_name(name)) is None:
                raise
    if found.lifecycle_stage == "deleted":
        raise InputError(f"The MLflow experiment {name!r} is deleted. Restore it, or set name=.")
    return str(found.experiment_id)


def _follow_move() -> None:
    """MLflow stores absolute paths to artifacts. Point them at where the folder is now."""
    here = FOLDER.absolute().parent.as_uri().rstrip("/")
    with closing(sqlite3.connect(FOLDER / "mlflow.db", timeout=60)) as database, database:
        for (location,) in database.execute("SELECT artifact_location FROM experiments").fetchall():
            before, found, rest = location.rpartition(_ARTIFACTS)
            if not found or before == here or not before.startswith("file:"):
                continue
            for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
                database.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE substr({column}, 1, length(:old)) = :old",
                    {"old": location, "new": here + found + rest},
                )
