"""A wrong sealing key gives a clear error and destroys nothing."""

from tests.service.harness import (
    WAIT,
    assert_problem,
    quick_spec,
    running_api,
    running_worker,
    until,
)
from tests.service.parties import Parties

WRONG = "f" * 64


def test_work_waits_for_a_worker_with_its_key(idle, tmp_path):
    job_id = idle.submit(quick_spec())
    queued, waiting = Parties(idle).upload_both(), Parties(idle)
    waiting.upload("x")
    log, key_id = tmp_path / "log", idle.sealer.key_id
    with (
        log.open("w") as file,
        running_worker(idle.redis_url, file, seal_key=WRONG),
        running_api(idle.redis_url, seal_key=WRONG) as rekeyed,
    ):
        until(lambda: f"sealed under the key {key_id}" in log.read_text())
        assert key_id in assert_problem(idle.get("/readyz"), 503, "wrong-key")["detail"]
        (warning,) = rekeyed.get("/readyz").json()["warnings"]
        assert key_id in warning
        queued.api = waiting.api = rekeyed
        for view in (rekeyed.job(job_id), queued.view()):
            assert (view["status"], view["error"]["detail"]) == ("queued", warning)
        assert_problem(waiting.upload("y"), 503, "wrong-key")
        assert rekeyed.job(rekeyed.submit(quick_spec()), WAIT)["status"] == "succeeded"
        waiting.api = idle
        assert waiting.upload("y").is_success
        with running_worker(idle.redis_url):
            for view in (rekeyed.job(job_id, WAIT), queued.view(WAIT), waiting.view(WAIT)):
                assert (view["status"], view["error"]) == ("succeeded", None)
            assert rekeyed.get("/readyz").json()["warnings"] == []
    assert WRONG not in log.read_text()
