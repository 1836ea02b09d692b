"""The command starts and stops a Ray of its own."""

import json
import os
import signal

from namespaces import SHIPGRID, Namespace, wait_for
from ships import L32, genset, load

from shipgrid import Scenario
from shipgrid.scenarios.writer import dump_scenario


def test_twelve_agents_on_one_core_with_a_long_temporary_path_try_no_other_address_and_leave_nothing(tmp_path):
    ship = {"generator": [genset(f"G{n}", sfoc=L32) for n in range(11)], "load": [load([3000, 7000])]}
    (tmp_path / "ship.toml").write_text(dump_scenario(Scenario.model_validate(ship)))
    (tmp_path / "agents.py").write_text("raise SystemExit('a file of the user was imported')")
    home, temporary = tmp_path / "home", tmp_path / ("t" * 100)
    home.mkdir(), temporary.mkdir()
    environment = os.environ | {"HOME": str(home), "TMPDIR": str(temporary)}
    with Namespace() as namespace:
        core = min(os.sched_getaffinity(0))
        command = namespace.start("taskset", "-c", core, *SHIPGRID, "run", "ship.toml", cwd=tmp_path, env=environment)
        _, errors = command.communicate(timeout=300)
        assert command.returncode == 0, errors
        assert namespace.unroutable_packets() == 0
        assert namespace.processes() == []
    summary = json.loads((tmp_path / "results/ship/summary.json").read_text())
    assert len({agent["pid"] for agent in summary["agents"].values()}) == 13
    assert list(home.iterdir()) == list(temporary.iterdir()) == []


def test_ctrl_c_leaves_no_process_and_no_damage(tmp_path):
    ship = {"generator": [genset("G", sfoc=L32)], "load": [load([300, 700])]}
    (tmp_path / "ship.toml").write_text(dump_scenario(Scenario.model_validate(ship)))
    with Namespace() as namespace:
        namespace.start(*SHIPGRID, "run", "ship.toml", "--backend", "local", "--out", "out", cwd=tmp_path).communicate()
        earlier = {path: path.read_bytes() for path in (tmp_path / "out").rglob("*.*")}
        command = namespace.start(
            *SHIPGRID, "run", "ship.toml", "--live", "--out", "out", cwd=tmp_path, process_group=0
        )
        wait_for(lambda: any(process.name().startswith("ray::Coord") for process in namespace.processes()))
        os.killpg(command.pid, signal.SIGINT)  # as a terminal does
        _, errors = command.communicate(timeout=60)
        assert (command.returncode, "Traceback" in errors) == (1, False), errors
        assert namespace.processes() == []
    assert len(earlier) > 4
    assert {path: path.read_bytes() for path in (tmp_path / "out").rglob("*.*")} == earlier
