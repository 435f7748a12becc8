"""Redis's users and their rights, TLS, and servers that the service cannot use."""

import re
import subprocess

import pytest
from redis import ResponseError

import unlinked
from service.jobs.attempt import Attempt
from service.stack import StackError, external
from service.storage.connection import connect
from service.storage.queue import open_queue
from service.storage.rights import missing_rights
from tests.service.harness import (
    ROOT,
    WAIT,
    assert_problem,
    installed,
    quick_spec,
    running_api,
    running_worker,
    slow_spec,
    until,
)
from tests.service.parties import TERMS, Parties
from tests.service.redises import documented_rules, redis_server, user
from tests.service.stack.commands import free_port, refusal

pytestmark = pytest.mark.long

OPTIONAL = ["+info", "+scan", "+type"]


@pytest.fixture(params=["redis-server", "packaged"])
def admin(request, tmp_path):
    with redis_server(tmp_path, program=request.param) as admin:
        yield admin


@pytest.mark.parametrize("without", [[], OPTIONAL])
def test_the_documented_rights_suffice_for_all_that_the_service_does(admin, without, caplog):
    url = user(admin, *(rule for rule in documented_rules() if rule not in without))
    admin.config_set("appendonly", "yes")
    assert external.check(url)
    assert "check yourself" in caplog.text
    admin.acl_log_reset()
    with running_api(url) as api:
        Parties(api, expires_in=1)
        lost = api.submit(quick_spec())
        admin.delete(api.queue.key)
        with running_worker(url):
            once = {"Idempotency-Key": "once"}
            done = api.post("/v1/jobs", json=quick_spec(), headers=once | WAIT).json()
            assert (done["status"], api.job(lost, WAIT)["status"]) == ("succeeded",) * 2
            assert api.post("/v1/studies", json=TERMS, headers=once).is_success
            study = Parties(api)
            study.upload("x")
            assert study.ask("x", "DELETE", "/samples/x").is_success
            study.upload_both()
            assert study.view(headers=WAIT)["status"] == "succeeded"
            for path in ("/result", "/audit"):
                assert study.ask("analyst", "GET", path).is_success
            for path in ("/readyz", "/metrics", "/v1/jobs"):
                assert api.get(path).is_success
            assert api.delete(f"/v1/jobs/{done['id']}").is_success
            interrupted = api.submit(slow_spec())
            until(lambda: api.job(interrupted)["progress"])
        assert api.post(f"/v1/jobs/{interrupted}/cancel").json()["started_at"] is None
    denied = {entry["object"].split("|")[0] for entry in admin.acl_log()}
    # redis-py introduces itself with CLIENT, and goes on if it may not.
    assert denied <= {"client", *(rule[1:] for rule in without)}


def test_each_missing_right_is_named(admin):
    rules = documented_rules()
    for rule in (each for each in rules if each[0] in "+~&" and each not in OPTIONAL):
        with pytest.raises(StackError, match="lacks rights") as raised:
            external.check(user(admin, *(each for each in rules if each != rule)))
        named = str(raised.value).partition("grants as ")[2].partition(";")[0].split()
        assert named == [rule, *["+publish", "+subscribe"] * rule.startswith("&")]
    with pytest.raises(StackError, match=r"\+select"):
        external.check(user(admin, *rules) + "/1")


@pytest.mark.parametrize("command", ["serve", "worker"])
def test_a_user_without_channels_is_refused_at_the_start(tmp_path, command):
    with redis_server(tmp_path) as admin:
        url = user(admin, "~*", "+@all", "-@admin")
        line = refusal(command, UNLINKED_REDIS_URL=url, UNLINKED_PORT="0")
    assert "&unlinked:endings" in line
    assert "PASSWORD" not in line


def test_a_job_ends_even_if_it_cannot_be_announced(admin):
    url = user(admin, "~*", "+@all", "-@admin")
    with running_api(url) as api, running_worker(url):
        assert api.job(api.submit(quick_spec()), WAIT)["status"] == "succeeded"
        problem = assert_problem(api.get("/readyz"), 503, "store-unavailable")
        assert "&unlinked:endings" in problem["detail"]


def test_a_script_that_cannot_finish_changes_nothing(admin):
    fit = unlinked.fit(**quick_spec())

    def stored():
        return {key: admin.dump(key) for key in admin.scan_iter()}

    with running_api(admin.url) as api, connect(user(admin, *documented_rules())) as store:
        job_id = api.submit(quick_spec())
        attempt = Attempt(open_queue(store, api.queue.name), job_id, api.queue.pop_job_id())
        assert attempt.start("worker")
        before = stored()
        for command in ("del", "hset", "zadd", "zrem", "srem", "pexpireat", "hincrbyfloat"):
            admin.execute_command("ACL", "SETUSER", "unlinked", f"-{command}")
            with pytest.raises(ResponseError):
                attempt.succeed(fit, None)
            assert stored() == before
            assert missing_rights(store) == [f"+{command}"]
            admin.execute_command("ACL", "SETUSER", "unlinked", f"+{command}")
        admin.set(store.names.expiries, "another program's")
        with pytest.raises(ResponseError, match="WRONGTYPE"):
            attempt.succeed(fit, None)
        admin.delete(store.names.expiries)
        assert stored() == before
        attempt.succeed(fit, None)
        assert api.job(job_id)["result"] == fit.to_dict()


@pytest.mark.parametrize("database", ["", "/1"])
@pytest.mark.parametrize("has_slots", [False, True])
def test_a_cluster_is_refused_at_the_start(tmp_path, has_slots, database):
    options = ["--cluster-enabled", "yes", "--cluster-port", free_port()]
    with redis_server(tmp_path, *options) as admin:
        if has_slots:
            admin.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
        with pytest.raises(StackError, match="it is a cluster"):
            external.check(admin.url + database)


def test_tls_with_a_private_authority_works_as_documented(tmp_path, serve):
    def certificate(name, *options):
        command = [installed("openssl"), "req", "-x509", "-newkey", "ec", "-nodes"]
        command += ["-pkeyopt", "ec_paramgen_curve:P-256", "-subj", f"/CN={name}"]
        command += ["-keyout", f"{name}.key", "-out", f"{name}.pem", *options]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        return tmp_path / f"{name}.pem", tmp_path / f"{name}.key"

    authority, _ = certificate("ca", "-addext", "keyUsage=keyCertSign")
    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    public, private = certificate("server", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    port = free_port()
    options = ["--tls-port", port, "--tls-ca-cert-file", authority]
    with redis_server(
        tmp_path, *options, "--tls-cert-file", public, "--tls-key-file", private
    ) as admin:
        user(admin, *documented_rules())
        url = re.search("\n(rediss://.*)", (ROOT / "docs/operations/redis.md").read_text())[1]
        url = url.replace("queue.example.org:6379", f"127.0.0.1:{port}")
        with pytest.raises(StackError, match=r"not trusted.*ssl_ca_certs"):
            external.check(url.partition("?")[0])
        url = url.replace("/etc/ssl/redis/ca.pem", str(authority))
        service = serve(UNLINKED_REDIS_URL=f"{url}&ssl_certfile={public}&ssl_keyfile={private}")
        reply = service.request("POST", "/v1/jobs", WAIT, json=quick_spec())
        assert reply.json()["status"] == "succeeded"
        service.close()
