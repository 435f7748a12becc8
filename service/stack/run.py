"""What `unlinked serve` and `unlinked worker` start. Children read the same variables as we do."""

from collections.abc import Callable
from contextlib import ExitStack

from service.settings import Settings
from service.stack import StackError, external, folder, listener, seal_key
from service.stack.cores import usable_cores
from service.stack.embedded import EmbeddedStore, embedded_store
from service.stack.servers import servers
from service.stack.supervisor import Child, Supervisor, log, python_module

START_SECONDS = 120


def serve(settings: Settings, announce: Callable[[str], None]) -> None:
    """Run the store, the workers and the API until a signal comes; announce the API's address."""
    with ExitStack() as stack:
        socket = stack.enter_context(
            listener.listen(settings.host, settings.port, local_only=not settings.api_keys)
        )
        takes_writes = True
        if url := settings.redis_url:
            takes_writes = external.check(url, settings.key_prefix)
            if "data_dir" in settings.model_fields_set:
                log.warning("jobs are kept in the Redis given, and not in the data folder")
            store = None
        else:
            store_folder, lock = stack.enter_context(folder.claim(settings.data_dir))
            store = stack.enter_context(embedded_store(store_folder))
            url = store.url
        shared = {"UNLINKED_REDIS_URL": url, "UNLINKED_SEAL_KEY": seal_key.for_service(settings)}
        supervisor = stack.enter_context(Supervisor())

        if store:
            _start_store(supervisor, store, lock, settings.store_server)
            log.info("keeping jobs in %s", settings.data_dir)

        workers = _start_workers(supervisor, settings, shared)
        api = python_module("service.stack.api", str(socket.fileno()))
        variables = shared | {"UNLINKED_PORT": str(socket.getsockname()[1])}
        supervisor.start(Child("the API", api, variables, inherits=(socket.fileno(),)))
        probe = "/readyz" if workers and takes_writes else "/healthz"
        supervisor.wait_until(lambda: listener.answers(socket, probe), "the API", START_SECONDS)
        announce(listener.url_of(socket))
        supervisor.watch()


def work(settings: Settings) -> None:
    """Run workers alone until a signal comes."""
    if settings.redis_url is None:
        raise StackError("workers need the service's Redis: give --redis-url or UNLINKED_REDIS_URL")
    if settings.workers == 0:
        raise StackError("--workers (UNLINKED_WORKERS) is 0, which leaves nothing to run")
    external.check(settings.redis_url, settings.key_prefix)
    variables = {"UNLINKED_SEAL_KEY": seal_key.for_workers(settings)}
    with Supervisor() as supervisor:
        _start_workers(supervisor, settings, variables)
        supervisor.watch()


def _start_store(
    supervisor: Supervisor, store: EmbeddedStore, lock: int, named: str | None
) -> None:
    """Start the best server that can read the folder. One that cannot leaves it as it is."""
    failure = StackError("found no valkey-server or redis-server; install one, or give --redis-url")
    store_log, unable = str(store.folder / "store.log"), []
    for server in servers(named):
        command = store.command(server.path)
        supervisor.start(
            Child("the store", command, inherits=(lock,), stops_last=True, log=store_log)
        )
        try:
            supervisor.wait_until(store.answers, "the store")
        except StackError as error:
            failure = error
            unable.append(server.description)
            continue
        for description in unable:
            log.warning("%s cannot open the data folder; see %s", description, store_log)
        say = log.warning if server.last_resort else log.info
        say("the store is %s", server.description)
        return
    raise failure


def _start_workers(supervisor: Supervisor, settings: Settings, variables: dict[str, str]) -> int:
    count = usable_cores() if settings.workers is None else settings.workers
    log.info("starting %d worker%s", count, "" if count == 1 else "s")
    for number in range(1, count + 1):
        supervisor.start(Child(f"worker {number}", python_module("workers"), variables))
    return count
