"""`lagwise ui`."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

from lagwise.errors import InputError
from lagwise.pipeline.comparison import comparison_page
from lagwise.pipeline.store import FOLDER, connect, stated_uri, tracking_uri

_HOST = "127.0.0.1"
_USUAL_PORT = 5000


def run(port: int | None) -> int:
    if not stated_uri() and not (FOLDER / "mlflow.db").exists():
        raise InputError(
            "This folder has no runs yet. Make some with lagwise run, or lagwise discover --track."
        )
    client, _ = connect()
    pages = {
        experiment.name: page
        for experiment in client.search_experiments(order_by=["creation_time DESC"])
        if (page := comparison_page(client, experiment.experiment_id))
    }
    if tracking_uri().startswith("http"):
        _print_links(tracking_uri().rstrip("/"), pages)
        return 0
    port = _free_port(port)
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", tracking_uri()]
    command += ["--host", _HOST, "--port", str(port), "--workers", "1", "--no-serve-artifacts"]
    command += ["--default-artifact-root", (FOLDER.absolute() / "artifacts").as_uri()]
    environment = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", **os.environ}
    with tempfile.TemporaryFile("w+") as log:
        server = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
        try:
            while server.poll() is None and not _listening(port):
                time.sleep(0.2)
            if server.poll() is None:
                _print_links(f"http://{_HOST}:{port}", pages)
                print("Press Ctrl+C to stop.", flush=True)
            server.wait()
        except KeyboardInterrupt:
            return 0
        finally:
            server.terminate()
            server.wait()
        log.seek(0)
        print(f"error: the MLflow server stopped:\n{log.read()[-2000:]}", file=sys.stderr)
    return 1


def _print_links(address: str, pages: dict[str, str]) -> None:
    for name, page in (pages or {"MLflow": "/"}).items():
        print(f"{name}: {address}{page}", flush=True)


def _free_port(wanted: int | None) -> int:
    for port in (_USUAL_PORT, 0) if wanted is None else (wanted,):
        with suppress(OSError, OverflowError), socket.create_server((_HOST, port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"Port {wanted} is taken or not allowed. Choose another with --port.")


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0
