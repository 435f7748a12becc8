import base64
import stat

import pytest

from service.settings import Settings
from service.stack import StackError, seal_key
from tests.service.stack.commands import refusal, run


@pytest.fixture(autouse=True)
def no_key(monkeypatch):
    monkeypatch.delenv("UNLINKED_SEAL_KEY")


def test_the_file_is_made_once_for_its_owner_and_serves_local_workers(default_data_dir):
    settings = Settings(redis_url="redis://localhost")
    key = seal_key.for_service(settings)
    (file,) = default_data_dir.iterdir()
    assert (file.read_text(), stat.S_IMODE(file.stat().st_mode)) == (f"{key}\n", 0o600)
    assert seal_key.for_service(settings) == seal_key.for_workers(settings) == key


@pytest.mark.parametrize(
    ("text", "mode", "words"), [("ab" * 32, 0o640, "chmod 600"), ("ab" * 20, 0o600, "is damaged")]
)
def test_an_open_or_damaged_file_is_refused_and_kept(default_data_dir, text, mode, words):
    default_data_dir.mkdir(parents=True)
    file = default_data_dir / "seal.key"
    file.write_text(text)
    file.chmod(mode)
    assert words in refusal("serve", "--port", 0)
    assert file.read_text() == text


@pytest.mark.parametrize("find", [seal_key.for_service, seal_key.for_workers])
def test_a_store_elsewhere_needs_the_setting_even_beside_a_file(find):
    seal_key.for_service(Settings())
    with pytest.raises(StackError, match="unlinked key seal"):
        find(Settings(redis_url="redis://queue.invalid"))


def test_a_worker_makes_no_key(redis_url, default_data_dir):
    assert "set UNLINKED_SEAL_KEY" in refusal("worker", "--redis-url", redis_url)
    assert not default_data_dir.exists()


def test_the_setting_takes_the_commands_key_or_base64_and_never_shows_it():
    printed = run("key", "seal").stdout
    key = bytes.fromhex(printed)
    for text in (printed, base64.b64encode(key).decode(), base64.urlsafe_b64encode(key).decode()):
        settings = Settings(seal_key=text)
        assert settings.require_seal_key() == key
        assert text.strip() not in repr(settings)
    with pytest.raises(ValueError, match="unlinked key seal"):
        Settings().require_seal_key()
