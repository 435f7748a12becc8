from tests.service.fixtures import api, idle, idle_api  # noqa: F401
