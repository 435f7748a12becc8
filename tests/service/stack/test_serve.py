import os
import signal
import stat
import subprocess
import sys

import pytest

from service.stack.cores import usable_cores
from tests.service.stack.commands import PATIENCE, ROOT, STORE, UNLINKED, refusal, running, until


def test_serves_on_loopback_with_a_worker_a_core_until_ctrl_c(start, tmp_path, default_data_dir):
    for name in ("service", "unlinked", "workers"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("raise SystemExit('a folder of the user')")
    service = start(UNLINKED, "serve", "--port", 0, cwd=tmp_path, UNLINKED_SEAL_KEY="")

    assert service.url.startswith("http://127.0.0.1:")
    assert service.request("GET", "/readyz").status_code == 200
    assert len(service.children("workers")) == usable_cores()
    service.assert_fits()
    assert "is in use by another" in refusal("serve", "--port", 0)
    assert stat.S_IMODE(default_data_dir.stat().st_mode) == 0o700
    assert not any(path.stat().st_mode & 0o077 for path in default_data_dir.rglob("*"))

    processes = service.descendants()
    os.killpg(service.process.pid, signal.SIGINT)  # As a terminal does.
    assert service.process.wait(PATIENCE) == 0
    assert not running(processes)
    assert "Traceback" not in service.stderr.read_text()


@pytest.mark.long
def test_restarts_each_child_and_stops_them_all_on_sigterm(serve, tmp_path):
    service = serve("--data-dir", tmp_path / ("a long name, 100% #1 é " * 6))
    first = service.submit()
    service.assert_fits(first)

    for word in (STORE, "service.stack.api", "workers"):
        (child,) = service.children(word)
        child.kill()
        until(lambda word=word, child=child: set(service.children(word)) - {child})
        until(lambda: service.request("GET", "/readyz").status_code == 200)
        service.assert_fits()
    service.assert_fits(first)
    assert "worker 1 ended on signal 9" in service.stderr.read_text()

    processes = service.descendants()
    service.process.terminate()
    assert service.process.wait(PATIENCE) == 0
    assert not running(processes)


@pytest.mark.long
def test_a_killed_supervisor_leaves_nothing_and_its_accepted_job_is_finished_later(serve):
    alone = serve(workers=0, UNLINKED_SEAL_KEY="")
    job_id = alone.submit()
    assert not alone.children("workers")
    port = alone.url.rpartition(":")[2]
    processes = alone.descendants()
    alone.process.kill()
    alone.process.wait()

    serve(port=port, UNLINKED_SEAL_KEY="").assert_fits(job_id)
    until(lambda: not running(processes))


def test_a_signal_while_starting_leaves_nothing(serve):
    service = serve()
    until(lambda: service.children("workers"))
    processes = service.descendants()
    service.process.terminate()
    assert service.process.wait(PATIENCE) == 0
    assert not running(processes)


def test_a_store_that_cannot_load_its_file_is_named_and_the_file_is_kept(default_data_dir):
    damaged = default_data_dir / "store" / "appendonlydir" / "appendonly.aof.manifest"
    damaged.parent.mkdir(parents=True)
    damaged.write_text("not a manifest\n")
    line = refusal("serve", "--port", 0)
    assert f"the store ended with status 1 while starting; see {default_data_dir}" in line
    assert damaged.read_text() == "not a manifest\n"


def test_the_demo_prints_a_curve_for_all_of_the_households():
    demo = [sys.executable, ROOT / "examples" / "demo.py"]
    # This returns only when every process that holds the pipes has ended.
    done = subprocess.run(demo, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert done.returncode == 0, done.stderr
    shared, _, curve, moments, trace, outcome = done.stdout.split("\n\n")
    # The linked records' slope is 1.007.
    assert abs(float(shared.partition("Slope: ")[2].split()[0]) - 1.007) < 0.1
    steps = [line.split() for line in curve.splitlines()[2:]]
    assert sum(int(step[1]) for step in steps) == 235
    assert moments.splitlines()[2].split()[2] == "624.15"  # The mean of the file's foodexp.
    assert len(trace.splitlines()) > 2
    assert outcome.startswith("Outcome: converged")
