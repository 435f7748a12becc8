"""The service under a path of a proxy's."""

import re
import ssl
import subprocess
from contextlib import suppress

import httpx
import pytest

from tests.service.harness import ROOT, installed, quick_spec, running_api, until
from tests.service.parties import TERMS, bearer
from tests.service.stack.commands import free_port, new_keys
from unlinked.client import Client


@pytest.mark.parametrize("sent", ["", "/stats/unlinked"])
def test_links_begin_with_the_root_path_whether_or_not_the_proxy_takes_it_off(idle, sent):
    with running_api(idle.redis_url, root_path="/stats/unlinked/") as api:
        reply = api.post(f"{sent}/v1/jobs", json=quick_spec())
        assert reply.headers["Location"] == f"/stats/unlinked/v1/jobs/{reply.json()['id']}"
        assert api.get(f"{sent}/openapi.json").json()["servers"] == [{"url": "/stats/unlinked"}]
        assert api.put(f"{sent}/v1/jobs").headers["Allow"] == "GET, POST"


@pytest.mark.long
def test_the_documented_nginx_serves_everything_under_its_path(serve, tmp_path):
    page = (ROOT / "docs/operations/running.md").read_text()
    keys, port = new_keys(), free_port()
    service = serve("--root-path", re.search(r"--root-path (/\w+)", page)[1], **keys)
    make = [installed("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=a"]
    make += [
        "-addext",
        "subjectAltName=IP:127.0.0.1",
        "-keyout",
        "key.pem",
        "-out",
        "fullchain.pem",
    ]
    subprocess.run(make, cwd=tmp_path, check=True, capture_output=True)
    server = re.search("```nginx(.*?)```", page, re.DOTALL)[1]
    server = server.replace("443", f"127.0.0.1:{port}").replace("/etc/ssl/unlinked", str(tmp_path))
    server = server.replace("http://127.0.0.1:8000", service.url)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    folders = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
    (tmp_path / "nginx.conf").write_text(
        "daemon off; master_process off; pid pid; events {} "
        f"http {{ access_log off; {folders} {server} }}"
    )
    origin, key = f"https://127.0.0.1:{port}", keys["UNLINKED_API_KEY"]
    trust = ssl.create_default_context(cafile=tmp_path / "fullchain.pem")

    def answers():
        with suppress(httpx.TransportError):
            return web.head("/unlinked/readyz").is_success

    command = [installed("nginx"), "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]
    with (
        subprocess.Popen(command) as nginx,
        httpx.Client(base_url=origin, verify=trust, trust_env=False, headers=bearer(key)) as web,
    ):
        try:
            until(answers)
            job = web.post("/unlinked/v1/jobs", json=quick_spec())
            assert web.get(job.headers["Location"]).json()["id"] == job.json()["id"]
            study = web.post("/unlinked/v1/studies", json=TERMS)
            token = bearer(study.json()["tokens"]["x"])
            assert web.get(study.headers["Location"], headers=token).is_success
            assert web.get("/unlinked/v1/jobs/", follow_redirects=True).is_success
            for path in ("/unlinked", "/unlinked/docs"):
                reply = web.get(path, follow_redirects=True)
                links = re.findall(r"""(?:href=|src=|url: )["']([^#"']+)""", reply.text)
                assert len(links) >= 4
                assert all(web.get(reply.url.join(link)).is_success for link in links)
            with Client(f"{origin}/unlinked", key, verify=trust) as client:
                assert client.fit(**quick_spec(200_000)).n_x == 200_000
        finally:
            nginx.terminate()
