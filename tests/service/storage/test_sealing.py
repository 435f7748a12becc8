"""What a seal holds, and what breaks it."""

import json

import pytest

from service.problems import ServiceError
from service.storage import sealing
from service.storage.sealing import Sealer

SEALER = Sealer(bytes(32))
OTHER = Sealer(bytes(31) + b"1")
PARTS = {b"manifest": b"a label", b"0": bytes(range(64)), b"1": b"", b"2": bytes(33)}


@pytest.fixture
def sealed(monkeypatch):
    monkeypatch.setattr(sealing, "CHUNK_BYTES", 16)
    return SEALER.seal(PARTS, "id", "x")


def assert_broken(sealed, sealer=SEALER, owner_id="id", role="x"):
    with pytest.raises(ServiceError, match="changed after it was sealed"):
        sealer.unseal(sealed, owner_id, role)


def test_parts_come_back_from_their_chunks(sealed):
    assert len(sealed) == 1 + 1 + 4 + 1 + 3
    assert SEALER.unseal(sealed, "id", "x") == PARTS


def test_equal_chunks_never_look_equal(sealed):
    both = [*sealed.values(), *SEALER.seal(PARTS, "id", "x").values()]
    assert len({chunk[:16] for chunk in both if b"format" not in chunk}) == len(both) - 2


@pytest.mark.parametrize("change", [{"sealer": OTHER}, {"owner_id": "other"}, {"role": "y"}])
def test_a_seal_opens_only_in_its_own_place(sealed, change):
    assert_broken(sealed, **change)


def test_no_chunk_can_be_changed_dropped_moved_or_taken_from_an_earlier_upload(sealed):
    earlier = SEALER.seal(PARTS, "id", "x")
    for name, chunk in sealed.items():
        assert_broken(sealed | {name: chunk[:-1] + bytes([chunk[-1] ^ 1])})
        assert_broken({other: sealed[other] for other in sealed.keys() - {name}})
        assert_broken(sealed | {name: earlier[name]})
    assert_broken(sealed | {b"1": sealed[b"2"], b"2": sealed[b"1"]})
    layout = json.loads(sealed[b"header"])
    for kept in (layout["parts"][:-1], []):
        assert_broken(sealed | {b"header": json.dumps(layout | {"parts": kept}).encode()})


def test_a_fingerprint_depends_on_the_key_and_on_where_parts_end():
    prints = [SEALER.fingerprint(b"ab", b"c"), SEALER.fingerprint(b"a", b"bc")]
    assert len({*prints, OTHER.fingerprint(b"ab", b"c")}) == 3
    assert SEALER.fingerprint(b"ab", b"c") == prints[0]
