"""`ars-magsac evaluate`, on a bag of features, which spares each job the rendering."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest

from ars_magsac_ros.cli.main import main
from ars_magsac_ros.datasets import open_sequence
from ars_magsac_ros.datasets.bag_writer import write_bag
from ars_magsac_ros.features import create_detector

MARKUP = "<b>$\\x$ ../tall"
SUITE = f"""
version: 1
recordings:
  drive: {{data: bags/drive, camera-height: 1.65}}
  gone: bags/gone
settings:
  default:
  '{MARKUP}': {{camera_height: 3.3, seed: 7, detector: orb}}
repeats: 2
"""
SHORT = "recordings: {drive: {data: bags/drive, camera-height: %s}}\nrepeats: %d"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path, detect = tmp_path_factory.mktemp("suite"), create_detector(max_features=600).detect
    frames = open_sequence("demo", start=36, max_frames=10)
    write_bag(
        path / "bags/drive", [replace(f, image=None, features=detect(f.image)) for f in frames]
    )
    return path


def evaluate(folder, text, out, *flags):
    (folder / "suite.yaml").write_text(text)
    return main(["evaluate", str(folder / "suite.yaml"), "--out", str(out), *map(str, flags)])


def summary_of(out):
    return json.loads((out / "summary.json").read_text())


@pytest.fixture(scope="module")
def done(folder):
    assert evaluate(folder, SUITE, folder / "done") == 0
    return folder / "done"


def test_each_row_has_its_figures_or_its_cause(done):
    default, tall, *gone = summary_of(done)["rows"]
    assert [row["setting"] for row in (default, tall)] == ["default", MARKUP]
    assert all("bags/gone does not exist" in row["error"] for row in gone) and len(gone) == 2
    found = [
        json.loads((done / run["folder"] / "metrics.json").read_text()) for run in tall["runs"]
    ]
    assert [(one["settings"]["seed"], one["frames"]) for one in found] == [("7", 10), ("8", 9)]
    errors = [one["ate_rmse_m"] for one in found]
    assert tall["median_ate_m"] == pytest.approx(sum(errors) / 2, rel=1e-6)
    assert tall["worst_ate_m"] == pytest.approx(max(errors), rel=1e-6)
    assert default["worst_ok_and_wrong_percent"] == 0 and tall["median_ok_and_wrong_percent"] > 50
    assert found[0]["weights_sha256"] in " ".join(tall["made_with"])
    assert tall["notes"] == ["--detector is not used: drive holds features, not images"]


def test_the_page_gives_the_verdict_and_keeps_names_as_text(done):
    page = (done / "report.html").read_text()
    assert "&lt;b&gt;$\\x$ ../tall is worse than default" in page and "<b>$" not in page
    assert all(done / "runs" in file.resolve().parents for file in done.parent.rglob("pairs.csv"))


def test_only_what_is_missing_or_has_changed_runs_again(folder, done, tmp_path):
    out = shutil.copytree(done, tmp_path / "out")
    first, second = (out / f"runs/drive/default/{repeat}/pairs.csv" for repeat in (0, 1))
    second.unlink()
    before = first.stat().st_ino
    assert evaluate(folder, SHORT % (1.65, 2), out, "--baseline", done) == 0
    assert first.stat().st_ino == before and second.exists()
    assert summary_of(out)["rows"][0]["median_ate_m"] == summary_of(done)["rows"][0]["median_ate_m"]

    assert evaluate(folder, SHORT % (3.3, 1), out, "--baseline", done) == 1
    worse = [row for row in summary_of(out)["baseline"]["differences"] if row["verdict"] == "worse"]
    assert worse[0]["measure"] == "ate_m" and worse[0]["low"] > 0


def test_a_recording_that_fails_now_is_worse_than_its_baseline(folder, done, tmp_path, capsys):
    text = "recordings: {drive: bags/gone}\nrepeats: 1"
    assert evaluate(folder, text, tmp_path, "--baseline", done) == 1
    assert "drive, default: fails now: bags/gone does not exist" in capsys.readouterr().out


def test_two_suites_can_be_compared(done, tmp_path):
    assert main(["compare", str(done), str(done), "--out", str(tmp_path)]) == 0
    rows = [row for row in summary_of(tmp_path)["differences"] if row["measure"] == "ate_m"]
    assert [row["verdict"] for row in rows] == ["worse", "noise", "worse"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "recordings must hold"),
        ("version: 2\nrecordings: {a: demo}", "has version 2"),
        ("recordings: {a: demo}\nrepeat: 3", "line 2: unknown key 'repeat'; did you mean repeats?"),
        ("recordings: {a: demo}\nrepeats: 0", "line 2: repeats must be"),
        ("recordings: {a: {scale: depth}}", "a needs `data: PATH`"),
        (
            "recordings: {a: demo}\nsettings:\n  b: {detecter: orb}",
            "line 3: detecter is not a flag",
        ),
        ("recordings: {a: demo}\nsettings: {b: {out: here}}", "out is not a flag"),
        ("recordings: {a: {data: demo, detector: surf}}", "must be one of rootsift"),
        ("recordings: {a: {data: demo, start: 1.5}}", "start must be a whole number"),
        ("recordings: {a: {data: demo, mask: }}", "mask needs a number, a word"),
    ],
)
def test_a_mistake_in_the_suite_is_named_before_any_work(text, cause, tmp_path, capsys):
    assert evaluate(tmp_path, text, tmp_path / "out") == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_folder_of_others_files_is_left_alone(tmp_path, capsys):
    (tmp_path / "runs").mkdir()
    assert evaluate(tmp_path, "recordings: {a: demo}", tmp_path) == 2
    assert "is not from this command" in capsys.readouterr().err


def started(stack, *arguments, **options):
    process = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)], start_new_session=True, **options
    )

    def end():
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    stack.callback(end)
    return process


def await_true(condition):
    deadline = time.monotonic() + 200
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.mark.slow
def test_an_interrupted_suite_keeps_what_it_has_and_says_so(folder, tmp_path):
    (folder / "long.yaml").write_text(SHORT % (1.65, 6))
    with ExitStack() as stack:
        command = "ars_magsac_ros", "evaluate", folder / "long.yaml", "--jobs=1", "--out", tmp_path
        process = started(stack, *command)
        await_true((tmp_path / "runs/drive/default/0").exists)
        time.sleep(0.5)
        process.terminate()
        assert process.wait() == 128 + signal.SIGTERM
        with pytest.raises(ProcessLookupError):  # no job outlives it
            os.killpg(process.pid, 0)
    assert not summary_of(tmp_path)["complete"]
    assert (tmp_path / "runs/drive/default/0/job.json").exists()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_results(folder, done, tmp_path):
    distributed = pytest.importorskip("distributed")
    (folder / "cluster.yaml").write_text(SHORT % (1.65, 2))
    local = "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with ExitStack() as stack:
        contact = tmp_path / "scheduler.json"
        started(stack, "dask", "scheduler", *local, "--port=0", "--scheduler-file", contact)
        await_true(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        worker = "dask", "worker", address, *local, "--nthreads=1", "--no-nanny"
        workers = [started(stack, *worker, env=environment) for _ in range(2)]
        client = stack.enter_context(distributed.Client(address, timeout=100))
        client.wait_for_workers(2, timeout=200)
        victim = next(key for key, pid in client.run(os.getpid).items() if pid == workers[0].pid)
        flags = "--scheduler", address, "--out", tmp_path / "out"
        process = started(stack, "ars_magsac_ros", "evaluate", folder / "cluster.yaml", *flags)
        await_true(lambda: client.processing().get(victim))
        os.killpg(workers[0].pid, signal.SIGKILL)
        assert process.wait(300) == 0
    (row,), expected = summary_of(tmp_path / "out")["rows"], summary_of(done)["rows"][0]
    assert [run["ate_m"] for run in row["runs"]] == [run["ate_m"] for run in expected["runs"]]
