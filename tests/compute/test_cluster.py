"""A real scheduler and worker processes, on loopback."""

import json
import socket
import subprocess
import sys
import time

import distributed
import pandas as pd
import pytest
import xarray as xr
from event_sets import event_job
from towns import command, town_job

import geovuln
from geovuln.cli.example import write_example
from geovuln.compute import cluster

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Machines:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", "at.json")
        deadline = time.monotonic() + 60
        while not (file := folder / "at.json").exists() or "}" not in file.read_text():
            assert time.monotonic() < deadline and self.scheduler.poll() is None
            time.sleep(0.05)
        time.sleep(0.1)
        self.address = json.loads(file.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def start(self, *words):
        words = [sys.executable, "-m", "dask", *words, *LOOPBACK]
        self.processes.append(subprocess.Popen(words, cwd=self.folder, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def add_workers(self, count):
        known = len(self.client.nthreads())
        options = "--no-nanny", "--nthreads", "1", "--local-directory", "."
        added = [self.start("worker", self.address, *options) for _ in range(count)]
        self.client.wait_for_workers(known + count, timeout=60)
        return added

    def close(self):
        self.client.close()
        for each in self.processes:
            each.kill()
            each.wait()


@pytest.fixture(scope="module")
def machines(tmp_path_factory):
    started = Machines(tmp_path_factory.mktemp("dask"))
    started.add_workers(2)
    yield started
    started.close()


@pytest.fixture
def bare(tmp_path):
    """A scheduler of its own, with no worker yet."""
    started = Machines(tmp_path)
    yield started
    started.close()


def assert_identical(found, local):
    xr.testing.assert_identical(found.maps, local.maps)
    pd.testing.assert_frame_equal(found.draws, local.draws, check_exact=True)
    assert found.summary == local.summary


def once_drawing(action):
    """Return a progress callback that acts when the second batch has come."""
    return lambda stage, done, total: (stage, done) == ("draws", 64) and action()


def held(client):
    """Name what the workers keep of runs."""
    names = client.run(lambda dask_worker: list(dask_worker.plugins))
    return [name for own in names.values() for name in own if name.startswith("geovuln")]


def test_a_client_gives_the_local_result_and_is_left_clean(machines):
    job = town_job(
        exposure={"by_zone": True},
        vulnerability={"fragility": ["sara", "hazus:MC"]},
    ) | {
        "casualties": {},
        "logic_tree": {"levels": [{"key": "hazard.rupture.magnitude", "values": [8.2, 7.5]}]},
    }
    found, local = geovuln.run(job, scheduler=machines.client), geovuln.run(job)
    assert_identical(found, local)
    xr.testing.assert_identical(found.logic_tree, local.logic_tree)
    assert not held(machines.client)


def test_an_event_set_gives_the_local_digits(machines):
    job = event_job(fields=32) | {"casualties": {}}
    found, local = geovuln.run(job, scheduler=machines.client), geovuln.run(job)
    assert_identical(found, local)
    pd.testing.assert_frame_equal(found.event_losses, local.event_losses, check_exact=True)
    pd.testing.assert_frame_equal(found.return_periods, local.return_periods, check_exact=True)


def test_assets_and_hazard_curves_need_no_shared_disk(machines, tmp_path):
    write_example(tmp_path / "here")
    local = geovuln.run(job := tmp_path / "here/tunnel/job.toml")

    def take_away(stage, done, total):
        if (stage, done) == ("reading", 1):
            (tmp_path / "here").rename(tmp_path / "gone")

    found = geovuln.run(job, scheduler=machines.address, progress=take_away)
    assert_identical(found, local)
    pd.testing.assert_frame_equal(found.assets, local.assets, check_exact=True)


def test_each_worker_gets_the_inputs_once_and_does_some_batches(machines, town):
    def spy(dask_worker):
        from geovuln.compute.cluster import _Piece

        dask_worker.calls = calls = []
        _Piece.setup = lambda piece, worker: calls.append(len(piece.packed))
        return dask_worker.state.executed_count

    before = machines.client.run(spy)
    for name, more in (("far", ["--scheduler", machines.address]), ("near", [])):
        assert command("run", town, "-o", town.parent / name, *more).exit_code == 0
    for name in ("losses.csv", "loss_p95.tif"):
        assert (town.parent / "far" / name).read_bytes() == (
            town.parent / "near" / name
        ).read_bytes()
    first, second = machines.client.run(lambda dask_worker: dask_worker.calls).values()
    assert first == second and len(first) == 1
    after = machines.client.run(lambda dask_worker: dask_worker.state.executed_count)
    batches = [after[worker] - before[worker] for worker in before]
    assert all(batches) and sum(batches) == 7


def test_cancelling_leaves_nothing_on_the_workers(machines):
    with pytest.raises(ZeroDivisionError):
        geovuln.run(town_job(), scheduler=machines.client, progress=once_drawing(lambda: 1 / 0))
    assert not held(machines.client)


def test_a_worker_killed_midway_changes_nothing(machines):
    job, victim = town_job(hazard={"fields": 2000}), machines.processes[1]
    found = geovuln.run(job, scheduler=machines.address, progress=once_drawing(victim.kill))
    assert victim.wait() and len(machines.client.nthreads()) == 1
    assert_identical(found, geovuln.run(job))


def test_another_version_is_refused(machines, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "99")
    with pytest.raises(
        geovuln.InputError, match=r"needs geovuln 99, but .*tcp://127.0.0.1:\d+ has 0"
    ):
        geovuln.run(town_job(), scheduler=machines.client)


def test_a_late_worker_takes_over_and_having_none_or_no_scheduler_is_explained(bare, monkeypatch):
    job = town_job(hazard={"fields": 1000})
    monkeypatch.setattr(cluster, "PIECE_BYTES", 200_000)
    with monkeypatch.context() as patch, pytest.raises(geovuln.InputError, match="no worker for"):
        patch.setattr(cluster, "SECONDS_WITHOUT_WORKERS", 0)
        geovuln.run(job, scheduler=bare.address)

    def replace_the_worker():
        bare.add_workers(1)
        first.kill()

    (first,) = bare.add_workers(1)
    found = geovuln.run(job, scheduler=bare.address, progress=once_drawing(replace_the_worker))
    assert_identical(found, geovuln.run(job))

    monkeypatch.setattr(cluster, "SECONDS_TO_ANSWER", 1)
    bare.client.close()
    with pytest.raises(OSError, match=f"scheduler at {bare.address} stopped answering"):
        geovuln.run(job, scheduler=bare.address, progress=once_drawing(bare.scheduler.kill))


@pytest.mark.parametrize("listens", [False, True], ids=["closed", "silent"])
def test_a_scheduler_that_does_not_answer_is_named(town, monkeypatch, listens):
    monkeypatch.setattr(cluster, "SECONDS_TO_ANSWER", 1)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        if listens:
            own.listen()
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        done = command("run", town, "-o", town.parent / "out", "--scheduler", address)
    assert done.exit_code == 2 and f"no Dask scheduler answers at '{address}'" in done.stderr
    assert not (town.parent / "out").exists()


@pytest.mark.parametrize("scheduler", ["", 8786, "what://127.0.0.1", "127.0.0.1:port"])
def test_what_is_no_address_is_refused(scheduler):
    with pytest.raises(geovuln.InputError, match="scheduler"):
        geovuln.run(town_job(), scheduler=scheduler)


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules, "geovuln.compute.cluster")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(geovuln.InputError, match="extra `cluster`"):
        geovuln.run(town_job(), scheduler="unused")
