"""Bodies that stall, or that wait for a reader, leave memory and threads for other requests."""

import gzip
import json
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection

from service.http.parsing import LARGE_BYTES, READERS
from tests.service.harness import assert_problem, quick_spec, running_api, until
from tests.service.parties import Parties

JSON = {"Content-Type": "application/json"}
LARGE = json.dumps(quick_spec()).encode() + b" " * LARGE_BYTES
FORM = b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\na\n1\n2\n\r\n--b--\r\n'


@contextmanager
def posted(api, body, headers=JSON, path="/v1/jobs", withheld=0):
    with closing(HTTPConnection(api.base_url.host, api.base_url.port, timeout=60)) as connection:
        connection.request("POST", path, body, headers | {"Content-Length": len(body) + withheld})
        yield connection


def room_of(api):
    return api.server.lifespan.state["room"]


def test_a_body_that_never_ends_meets_its_deadline(idle):
    with running_api(idle.redis_url, body_time_limit=0.2) as api:
        with posted(api, b"{", withheld=1) as stalled:
            reply = stalled.getresponse()
            assert (reply.status, reply.will_close) == (408, True)
            assert b"UNLINKED_BODY_TIME_LIMIT" in reply.read()
        assert room_of(api).free == 2**29


def test_bodies_share_a_budget_that_small_ones_may_pass(idle):
    with running_api(idle.redis_url, max_body_bytes=len(LARGE) + 1) as api:
        with posted(api, LARGE, withheld=1):
            until(lambda: room_of(api).free == 1)
            assert_problem(api.post("/v1/jobs", content=LARGE, headers=JSON), 429, "busy")
            api.submit(quick_spec())
        until(lambda: room_of(api).free == len(LARGE) + 1)
        # Nobody fits this job, and its request holds nothing while it waits.
        with posted(api, LARGE, JSON | {"Prefer": "wait=60"}):
            until(lambda: len(api.get("/v1/jobs").json()["jobs"]) == 2)
            until(lambda: room_of(api).free == len(LARGE) + 1, seconds=30)


def test_unfinished_gzip_holds_only_what_was_sent(idle):
    packed, free = gzip.compress(LARGE), room_of(idle).free
    with posted(idle, packed, JSON | {"Content-Encoding": "gzip"}, withheld=1):
        until(lambda: room_of(idle).free == free - len(packed))


def test_uploads_that_wait_for_a_reader_leave_threads_for_the_rest(idle):
    form = {"Content-Type": "multipart/form-data; boundary=b"}
    with ExitStack() as connections:
        with ExitStack() as busy:
            for _ in range(4):
                busy.callback(READERS._free.put, READERS._free.get())
            waiting = [
                connections.enter_context(posted(idle, FORM, form, "/v1/columns"))
                for _ in range(70)
            ]
            until(lambda: idle.requests_in_flight() >= 70)
            assert_problem(idle.get("/readyz"), 503, "no-worker")
            assert idle.job(idle.submit(quick_spec()))["status"] == "queued"
            Parties(idle).upload_both()
        assert {each.getresponse().status for each in waiting} == {200}
