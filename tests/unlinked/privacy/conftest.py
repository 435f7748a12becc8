from tests.unlinked.client.conftest import client, service, study  # noqa: F401
