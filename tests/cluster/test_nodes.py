"""One run on two nodes: two launchers on loopback."""

import json
import os
import subprocess
import sys

import pytest
from servers import HOST, free_port

from jointcast.cli.main import main

SMALL = ["dataset.steps=300", "dataset.series=2", "task.windows=2", "task.horizon=4", "budget=smoke", "trainer=cpu"]


def on_two_nodes(*words):
    command = [sys.executable, "-m", "jointcast", "train", *SMALL, "trainer.num_nodes=2", "log_model=false", *words]
    meeting = os.environ | {"MASTER_ADDR": HOST, "MASTER_PORT": str(free_port())}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    nodes = [subprocess.Popen(command, env=meeting | {"NODE_RANK": str(node)}, **pipes) for node in range(2)]
    try:
        return [(*node.communicate(timeout=400), node.returncode) for node in nodes]
    finally:
        for node in nodes:
            node.kill()


@pytest.mark.slow
def test_two_nodes_of_one_device_train_as_one_node_of_two(tmp_path):
    first, second = on_two_nodes(f"output_dir={tmp_path / 'nodes'}")
    assert first[2] == second[2] == 0, first[1] + second[1]
    assert "crps" in first[0] and first[0] == second[0]
    assert main(["train", *SMALL, "trainer.devices=2", "log_model=false", f"output_dir={tmp_path / 'devices'}"]) == 0
    (nodes,), (devices,) = (list(tmp_path.glob(f"{name}/runs/*/metrics.json")) for name in ("nodes", "devices"))
    assert json.loads(nodes.read_text())["crps"] == json.loads(devices.read_text())["crps"]


@pytest.mark.slow
def test_an_error_on_the_first_node_ends_the_second(tmp_path):
    first, second = on_two_nodes("task.horizon=200", f"output_dir={tmp_path}")
    assert first[2] and second[2] and "too short" in first[1] and "too short" in second[1]


def test_nodes_that_cannot_find_each_other_say_what_to_set(monkeypatch, capsys, tmp_path):
    for name in ("MASTER_ADDR", "SLURM_NODEID"):
        monkeypatch.delenv(name, raising=False)
    assert main(["train", *SMALL, "trainer.num_nodes=2", f"output_dir={tmp_path}"]) == 2
    assert "MASTER_ADDR and MASTER_PORT" in capsys.readouterr().err
