import os
import socket
import stat
import subprocess
import sys

import psutil
import pytest
from redis import Redis

from service.stack import StackError, external, folder, listener, watchdog
from service.stack.cores import usable_cores
from service.stack.supervisor import restart_delay
from tests.service.stack.commands import STORE, free_port, running, until

pytestmark = pytest.mark.long


def test_the_embedded_store_is_durable_private_and_never_evicts(redis_url):
    wanted = {
        "appendonly": "yes",
        "appendfsync": "always",
        "maxmemory-policy": "noeviction",
        "port": "0",
        "unixsocketperm": "600",
    }
    with Redis.from_url(redis_url) as redis:
        assert redis.config_get(*wanted) == wanted


def test_restarts_slow_down_while_a_child_keeps_dying_and_speed_up_once_it_lives():
    delays = [0.0]
    for _ in range(9):
        delays.append(restart_delay(delays[-1], lifetime=1))
    assert delays[1:] == [0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 10, 10]
    assert restart_delay(10, lifetime=3600) == 0.1


def test_a_child_that_ignores_sigterm_is_killed_with_a_job_in_another_group(monkeypatch):
    monkeypatch.setattr(watchdog, "GRACE_SECONDS", 0.1)
    stubborn = (
        "import os, signal, time; signal.signal(signal.SIGTERM, signal.SIG_IGN)\n"
        "if not os.fork(): os.setpgrp(); print(os.getpid(), flush=True)\n"
        "time.sleep(120)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", stubborn], stdout=subprocess.PIPE, start_new_session=True
    ) as child:
        job = psutil.Process(int(child.stdout.readline()))
        watchdog.stop([[child.pid]])
    assert child.returncode == -9
    until(lambda: not running([job]))


def test_a_killed_watchdog_is_replaced(serve):
    service = serve(workers=0)
    assert service.url
    (first,) = service.children(watchdog.__name__)
    first.kill()
    until(lambda: set(service.children(watchdog.__name__)) - {first})
    # The supervisor has told the new one of its children by the time that it restarts one twice.
    for _ in range(2):
        (store,) = service.children(STORE)
        store.kill()
        until(lambda store=store: set(service.children(STORE)) - {store})
    (api,) = service.children("service.stack.api")
    service.process.kill()
    until(lambda: not running([api]))


@pytest.mark.parametrize(
    ("quota", "most"), [("50000 100000", 1), ("150000 100000", 2), ("max 100000", 10**6)]
)
def test_a_containers_quota_limits_the_cores(tmp_path, quota, most):
    (tmp_path / "cpu.max").write_text(quota + "\n")
    assert usable_cores(tmp_path / "cpu.max") == min(most, usable_cores(tmp_path / "absent"))


@pytest.mark.parametrize(("contents", "mode"), [([], 0o700), (["notes.txt"], 0o755)])
def test_only_a_data_folder_with_no_other_use_has_its_permissions_changed(tmp_path, contents, mode):
    tmp_path.chmod(0o755)
    for name in contents:
        (tmp_path / name).touch()
    with folder.claim(tmp_path) as (store, _):
        assert stat.S_IMODE(store.stat().st_mode) == 0o700
    assert stat.S_IMODE(tmp_path.stat().st_mode) == mode


def test_a_folder_is_refused_while_an_earlier_store_holds_it(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "GRACE_SECONDS", 0)
    with folder.claim(tmp_path) as (_, lock):
        inherited = os.dup(lock)
    with pytest.raises(StackError, match="the store of an earlier run"), folder.claim(tmp_path):
        pass
    os.close(inherited)


def test_replies_are_not_held_back_by_nagles_algorithm():
    with listener.listen("localhost", 0) as server, socket.create_connection(server.getsockname()):
        with server.accept()[0] as connection:
            assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        assert listener.url_of(server) == f"http://127.0.0.1:{server.getsockname()[1]}"


@pytest.mark.parametrize(
    ("suffix", "words"),
    [
        ("?username=nobody&password=hunter2", "the password is missing or wrong"),
        ("?db=99", "database number"),
        ("?hunter2=1", "an option that is not valid"),
    ],
)
def test_a_redis_that_refuses_says_why(redis_url, suffix, words):
    with pytest.raises(StackError, match=words) as caught:
        external.check(redis_url + suffix)
    assert "hunter2" not in str(caught.value)


def test_a_password_that_passes_for_the_host_is_not_shown():
    port = free_port()
    with pytest.raises(StackError, match="cannot use the Redis: ") as caught:
        external.check(f"redis://127.0.0.1:{port}#rest@127.0.0.1")
    assert str(port) not in str(caught.value)
