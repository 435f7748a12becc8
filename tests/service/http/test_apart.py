import io
import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from service.cli import files
from service.http import parsing
from service.http.apart import Caps, Children, FaultError, StoppedError
from service.settings import Settings
from tests.service.harness import assert_problem, running_api
from tests.service.http.test_files import X, pointers, submit

HUGE = (Path(__file__).parents[2] / "cases/repeated-long-text.parquet").read_bytes()
CAPS = Caps(2**28, 60)
linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps memory")


@pytest.fixture(scope="module")
def children():
    return Children(2)


@pytest.mark.parametrize(
    ("caps", "call", "cap"),
    [
        (CAPS, (os.abort,), "memory"),
        (CAPS, (signal.raise_signal, signal.SIGKILL), "memory"),
        (CAPS, (signal.raise_signal, signal.SIGSEGV), None),
        pytest.param(CAPS, (bytearray, 2**29), "memory", marks=linux),
        (Caps(2**28, 0.05), (time.sleep, 60), "seconds"),
    ],
)
def test_a_child_that_stops_is_explained_and_replaced(children, caps, call, cap):
    with pytest.raises(StoppedError) as caught:
        children.call(caps, *call)
    assert caught.value.cap == cap
    assert children.call(CAPS, os.getpid) == children.call(CAPS, os.getpid) != os.getpid()


def test_memory_that_the_system_does_not_cap_is_capped_all_the_same(children):
    """Linux does not count a shared mapping, as macOS counts nothing."""
    hog = "import mmap, time; m = mmap.mmap(-1, 2**26); m[::4096] = bytes(2**14); time.sleep(60)"
    with pytest.raises(StoppedError) as caught:
        children.call(Caps(2**25, 30), exec, hog, {})
    assert caught.value.cap == "memory"


def test_a_busy_child_holds_up_nobody_else(children, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(children.call, CAPS, pipe.read_text)
        children.call(CAPS, pipe.write_text, "through")
        assert waiting.result() == "through"


def test_a_fault_in_a_child_quotes_nothing(children):
    with pytest.raises(FaultError, match=r"^ValueError at") as caught:
        children.call(CAPS, float, "a record")
    assert "a record" not in str(caught.value)


def test_the_api_refuses_gigabytes_of_text_and_reads_the_other_column(idle):
    reply = submit(idle, {"x": HUGE}, {}, x_column="a", x_strata_column="s")
    assert pointers(reply, 413, "too-large") == ["/x"]
    assert idle.post("/v1/columns", files={"file": HUGE}).json()["rows"] == 100_000


@pytest.mark.long
@pytest.mark.parametrize(
    ("setting", "value"),
    [("read_time_limit", 0.001), pytest.param("max_read_memory", 2**20, marks=linux)],
)
def test_the_api_names_the_cap_that_an_upload_met(idle, redis_url, setting, value):
    large = io.BytesIO()
    pl.DataFrame({"a": np.zeros(10**7)}).write_parquet(large)
    with running_api(redis_url, **{setting: value}) as api:
        reply = api.post("/v1/columns", files={"file": large.getvalue()})
        detail = assert_problem(reply, 413, "too-large")["detail"]
        assert "memory" in detail if "memory" in setting else setting.upper() in detail
        assert api.get("/healthz").status_code == 200
    assert idle.post("/v1/columns", files={"file": X}).status_code == 200


def test_a_reader_is_told_no_key(monkeypatch):
    monkeypatch.setenv("UNLINKED_SEAL_KEY", "ab" * 32)
    assert parsing.without_keys(Settings()).seal_key is None
    assert Children(1).call(CAPS, os.getenv, "UNLINKED_SEAL_KEY") is None


def test_the_command_outlives_its_reader(capsys):
    with pytest.raises((SystemExit, RuntimeError)):
        files.guarded(os.abort, {Path("big.parquet"): HUGE}, 2**20)
    assert "big.parquet: The reader was stopped" in capsys.readouterr().err
