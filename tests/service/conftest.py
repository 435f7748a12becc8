from tests.service.fixtures import api, idle, idle_api  # noqa: F401
from tests.service.stack.conftest import default_data_dir, serve, start  # noqa: F401
