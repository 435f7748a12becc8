"""The results that a release stored read as they did, and the work that it queued is done."""

import pytest

from tests.released import stores
from tests.released.cases import RELEASES, TOLERANCE, differences, frozen, pinned
from tests.service.harness import running_api
from tests.stored.freeze import SEAL_KEY, raw


# The first release's store is tests/stored/format_1.json.
@pytest.fixture(params=RELEASES[1:])
def then(request):
    return frozen(request.param, "store")


@pytest.fixture
def thawed(idle, then):
    for command in then["store"]:
        idle.redis.execute_command(*map(raw, command))
    with running_api(idle.redis_url, seal_key=SEAL_KEY) as api:
        yield api


def test_stored_results_are_unchanged(thawed, then):
    assert list(differences(then["replies"], stores.replies(thawed, then["ended"]))) == []


@pytest.mark.long
def test_queued_work_ends_as_the_same_work_did(thawed, then):
    stores.finish(thawed, then["queued"])
    for pair in zip(then["replies"], stores.replies(thawed, then["queued"]), strict=True):
        old, new = (pinned(reply.get("result", reply)) for reply in pair)
        assert list(differences(old, new, TOLERANCE)) == []
