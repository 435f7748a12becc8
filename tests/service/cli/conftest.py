from tests.unlinked.client.conftest import *  # noqa: F403
