"""Saved progress: what is sound is used, what is damaged is done again, and the answer is the same."""

import os
import pickle
import random

import pytest
from ships import L32, event, genset, load, run

from shipgrid import InputError, Watcher, simulate
from shipgrid.results.journal import Journal, discard_progress

SHIP = {
    "generator": [genset("G", sfoc=L32), genset("H", 0.21, sfoc=L32), genset("K", 0.3)],
    "load": [load([1500, 900, 700, 1200])],
    "event": [event("1h", "trip", "G")],
}


@pytest.fixture(scope="module")
def result():
    return run(**SHIP)


def sail(folder, answers, resume=True):
    """Ask a journal for each answer in turn. Returns what it gave, and the numbers of the jobs that had to be done."""
    done = []
    with Journal(folder, b"a run", resume) as journal:
        given = [journal.recall_or(lambda job=job: done.append(job) or answers[job]) for job in range(len(answers))]
    return given, done


def damaged(content, rng):
    """As disks, power cuts and careless copies do it."""
    start = rng.randrange(len(content))
    stop = min(start + rng.choice([1, 16, 512, 4096]), len(content))
    before, part, after = content[:start], content[start:stop], content[stop:]
    flipped = bytes([part[0] ^ 1 << rng.randrange(8)]) + part[1:]
    replacements = [bytes(len(part)), rng.randbytes(len(part)), flipped, b"", part + part]
    return rng.choice([before, *(before + new + after for new in replacements)])


@pytest.mark.parametrize("seed", range(4))
def test_random_damage_costs_only_the_jobs_from_there_on(seed, tmp_path):
    rng, file = random.Random(seed), tmp_path / "jobs.journal"
    answers = [rng.randbytes(rng.choice([0, 10, 3000])) for _ in range(12)]
    ends = [sail(tmp_path, answers[: job + 1]) and file.stat().st_size for job in range(len(answers))]
    sound = file.read_bytes()
    for _ in range(40):
        file.write_bytes(content := damaged(sound, rng))
        lost = [job for job, end in enumerate(ends) if content[:end] != sound[:end]]
        assert sail(tmp_path, answers) == (answers, lost)
        assert sail(tmp_path, answers) == (answers, [])


@pytest.mark.parametrize("strategy", ["optimal", "padmm"])
def test_a_run_resumed_from_damaged_progress_gives_the_same_answer(strategy, tmp_path, caplog):
    options = {"strategy": strategy, "progress_folder": tmp_path, "best": False}
    whole, rng, file = run(options, **SHIP), random.Random(strategy), tmp_path / "jobs.journal"
    sound = file.read_bytes()
    middle = len(sound) // 2
    zeroed = sound[:middle] + bytes(4096) + sound[middle + 4096 :]
    for content in (sound, zeroed, *(damaged(sound, rng) for _ in range(6))):
        caplog.clear()
        file.write_bytes(content)
        resumed = run(options | {"resume": True}, **SHIP)
        assert resumed.dispatch.equals(whole.dispatch)
        assert (resumed.summary.cost, resumed.summary.lower_bound) == (whole.summary.cost, whole.summary.lower_bound)
        assert ("the progress is damaged" in caplog.text) == (content != sound)


def test_whole_records_that_have_changed_places_are_noticed(tmp_path):
    file = tmp_path / "jobs.journal"
    first, second, third = (sail(tmp_path, "abc"[:jobs]) and file.stat().st_size for jobs in (1, 2, 3))
    sound = file.read_bytes()
    file.write_bytes(sound[:first] + sound[second:third] + sound[first:second])
    assert sail(tmp_path, "abc") == (list("abc"), [1, 2])


def test_many_small_jobs_share_one_file_and_do_not_each_wait_for_the_disk(tmp_path, monkeypatch):
    waits, answers = [], list(range(35_040))
    monkeypatch.setattr(os, "fsync", waits.append)
    sail(tmp_path, answers, resume=False)
    assert 0 < len(waits) < 50
    assert [path.name for path in tmp_path.iterdir()] == ["jobs.journal"]
    assert sail(tmp_path, answers) == (answers, [])


class Counter(Watcher):
    def __init__(self, fail_in=None):
        self.solves, self.fail_in = set(), fail_in

    def iterated(self, row):
        if row["solve"] == self.fail_in:
            raise KeyboardInterrupt
        self.solves.add(row["solve"])


def test_a_resumed_run_does_only_what_is_left(result, tmp_path):
    options = {"backend": "local", "progress_folder": tmp_path / "progress"}
    with pytest.raises(KeyboardInterrupt):
        simulate(result.scenario, watcher=Counter(fail_in=1), **options)
    with pytest.raises(InputError, match="other settings"):
        simulate(result.scenario, resume=True, gap=0.1, **options)
    resumed = simulate(result.scenario, resume=True, watcher=(counter := Counter()), **options)
    assert counter.solves == {1}
    assert resumed.dispatch.equals(result.dispatch)
    assert resumed.summary.rounds == result.summary.rounds


def test_saved_progress_cannot_run_code_even_with_a_right_checksum(tmp_path, caplog):
    class Command:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    sail(tmp_path, [Command()])
    assert sail(tmp_path, ["harmless"]) == (["harmless"], [0])
    assert "mkdir is not a job's result" in caplog.text
    assert not (tmp_path / "made").exists()


def test_progress_without_checksums_is_refused_and_kept_until_a_fresh_start(tmp_path):
    (tmp_path / "run.stamp").write_text("0" * 64)
    (tmp_path / "000001.job").write_bytes(pickle.dumps("old"))
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="saved by an earlier version"):
        sail(tmp_path, ["new"])
    assert (tmp_path / "000001.job").exists()
    assert sail(tmp_path, ["new"], resume=False) == (["new"], [0])
    discard_progress(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
