"""Three nodes, each in a network namespace joined only to the others, started as docs/cluster.md says."""

import json
import os
import secrets
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from namespaces import SHIPGRID, Namespace, wait_for
from ships import TWO_SETS, run

from shipgrid import load_result
from shipgrid.scenarios.writer import dump_scenario

HEAD = "10.77.0.1:6379"


@pytest.fixture
def cluster():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        nodes = [stack.enter_context(Namespace()) for _ in range(3)]
        nodes[0].ip("link add eth0 type bridge")
        for number, node in enumerate(nodes):
            if number:
                nodes[0].ip(f"link add to{number} master eth0 up type veth peer name eth0 netns {node.holder.pid}")
            node.ip(f"address add 10.77.0.{number + 1}/24 dev eth0")
            node.ip("link set eth0 up")
        (folder / "ray_bootstrap_config.yaml").write_text("{}")
        (folder / "token").touch(mode=0o600)
        (folder / "token").write_text(secrets.token_hex(32))
        environment = os.environ | {
            "HOME": str(folder),
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN_PATH": str(folder / "token"),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_TMPDIR": str(folder),
            "RAY_health_check_period_ms": "500",  # so that the test need not wait 15 s for the node to be given up
        }

        def start(number, *options):
            ray = [
                Path(sys.executable).with_name("ray"),
                "start",
                f"--node-ip-address=10.77.0.{number + 1}",
                "--num-cpus=0",
            ]
            named = ["unshare", "-u", "sh", "-c", f'hostname 10.77.0.{number + 1} && exec "$@"', "sh"]
            with (log := folder / "log").open("w") as file:
                node = nodes[number].start(
                    *named, *ray, *options, "--object-store-memory=100000000", env=environment, stdout=file, stderr=file
                )
            assert node.wait(120) == 0, log.read_text()

        start(0, "--head", "--port=6379", "--include-dashboard=false")
        start(1, f"--address={HEAD}")
        start(2, f"--address={HEAD}")
        yield nodes, environment


def test_agents_spread_over_the_nodes_and_survive_the_loss_of_one(cluster, tmp_path):
    nodes, environment = cluster
    expected = run({"step_rule": "fixed"}, **TWO_SETS)
    (tmp_path / "ship.toml").write_text(dump_scenario(expected.scenario))
    command = [*SHIPGRID, "run", "ship.toml", "--address", HEAD, "--step-rule", "fixed", "--out", "out"]

    lookups = [node.unroutable_packets() for node in nodes]  # `ray start` asks for a route out, and finds none
    without_token = {name: value for name, value in environment.items() if not name.startswith("RAY_AUTH")}
    refused = nodes[0].start(*command, cwd=tmp_path, env=without_token)
    _, errors = refused.communicate(timeout=120)
    assert (refused.returncode, "token" in errors, "Traceback" in errors) == (1, True, False), errors

    running = nodes[0].start(*command, cwd=tmp_path, env=environment)
    wait_for(lambda: (tmp_path / "out.progress/jobs.journal").exists() or running.poll() is not None)
    assert running.poll() is None, running.stderr.read()
    names = [[process.name() for process in node.processes()] for node in nodes]
    assert [sum(name.startswith("ray::Host") for name in own) for own in names] == [1, 1, 1], names
    nodes[2].kill_all()
    _, errors = running.communicate(timeout=200)
    assert running.returncode == 0, errors

    agents = json.loads((tmp_path / "out/summary.json").read_text())["agents"]
    assert {agent["host"] for agent in agents.values()} == {"10.77.0.1", "10.77.0.2"}
    assert sum(agent["restarts"] for agent in agents.values()) == 1
    assert load_result(tmp_path / "out").dispatch.equals(expected.dispatch)
    assert [node.unroutable_packets() for node in nodes] == lookups
