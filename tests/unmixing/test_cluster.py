"""The passes on worker processes on loopback."""

import os
import pickle
import signal
import socket

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

from sparse_archetypes import Cancelled, load, read_cube, unmix
from sparse_archetypes.blocks import cluster, cutting
from sparse_archetypes.cli import main
from sparse_archetypes.metrics import matched_angle
from sparse_archetypes.unmixing.learn import sampling
from sparse_archetypes.unmixing.maps import mapping


def start_cluster():
    return LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


@pytest.fixture(scope="module")
def address():
    with start_cluster() as workers:
        yield workers.scheduler_address


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    rng = np.random.default_rng(0)
    spectra = rng.uniform(500, 4000, (3, 40))
    cube = rng.dirichlet(np.full(3, 0.3), (200, 210)) @ spectra + rng.normal(0, 30, (200, 210, 40))
    path = tmp_path_factory.mktemp("cluster") / "cube.npy"
    np.save(path, cube.astype(">i2"))
    return path


@pytest.fixture(autouse=True)
def sampled(monkeypatch):
    """Make the small cube count as large, so that the full passes run."""
    monkeypatch.setattr(sampling, "_SAMPLE_PIXELS", (5000, 5000))


def assert_same(result, expected):
    np.testing.assert_allclose(result.spectra, expected.spectra, rtol=1e-5)
    np.testing.assert_allclose(result.abundances, expected.abundances, atol=1e-5)


@pytest.mark.parametrize("kind", ["file", "array", "dask"])
def test_the_cluster_gives_the_local_result(kind, path, address):
    data = {"file": path, "array": np.load(path), "dask": da.from_array(np.load(path), chunks=64)}[
        kind
    ]
    result, expected = unmix(data, 3, scheduler=address), unmix(data, 3)
    if kind == "dask":  # it is cut along its chunks there, and loaded whole here
        assert matched_angle(result.spectra, expected.spectra) < 0.05
    else:
        assert_same(result, expected)


def test_a_block_of_a_file_travels_as_a_reference(path):
    block = cutting.cut_into_blocks(read_cube(path).data[3:, ::-1], None)[1]
    sent = pickle.dumps(block)
    assert len(sent) < 1000
    for tile, twin in zip(block.tiles(), pickle.loads(sent).tiles(), strict=True):
        np.testing.assert_array_equal(tile.data, twin.data)


def test_a_worker_killed_in_mid_fit_changes_nothing(path):
    expected = unmix(path, 3)
    with start_cluster() as workers, Client(workers, set_as_default=False) as client:
        victims = list(client.run(os.getpid).values())[:1]
        seen = []

        def kill(update):
            seen.append(update.stage)
            if victims and update.stage == "Making the maps":
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        result = unmix(path, 3, scheduler=client, progress=kill)
        assert client.status == "running"
    assert not victims
    assert_same(result, expected)


def test_cancelling_leaves_the_cluster_usable(path, address):
    def cancel(update):
        if update.stage == "Choosing pixels":
            raise Cancelled

    with pytest.raises(Cancelled):
        unmix(path, 3, scheduler=address, progress=cancel)
    local = unmix(path, 3)
    assert_same(local.apply(path, scheduler=address), local)


def test_the_command_line_saves_lazy_maps_from_the_cluster(path, address, tmp_path, monkeypatch):
    expected = unmix(path, 3)
    monkeypatch.setattr(mapping, "LARGEST_MAPS_IN_MEMORY", 1000)
    # Only this process is patched, so the save succeeds only if the workers make the maps.
    monkeypatch.setattr(mapping, "_place", None)
    arguments = ["unmix", str(path), "-k", "3", "-o", str(tmp_path / "out"), "--scheduler", address]
    main(arguments, standalone_mode=False)
    assert_same(load(tmp_path / "out"), expected)


def test_an_address_that_does_not_answer_is_a_clear_error(path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(OSError, match=f"No Dask scheduler answers at '{address}'"):
            unmix(path, 3, scheduler=address)


def test_a_cluster_without_workers_is_a_clear_error(path, monkeypatch):
    monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", 0.3)
    empty = LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None)
    with empty, pytest.raises(OSError, match="no worker"):
        unmix(path, 3, scheduler=empty)


def test_saving_on_a_cluster_without_workers_ends_in_the_same_way(path, monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", 0.3)
    monkeypatch.setattr(mapping, "LARGEST_MAPS_IN_MEMORY", 1000)
    result = unmix(path, 3)
    empty = LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None)
    with empty, Client(empty), pytest.raises(OSError, match="no worker"):
        result.save(tmp_path / "out")
    assert not list(tmp_path.iterdir())
