"""A study as its parties drive it."""

from tests.service.harness import quick_spec

SPEC = quick_spec(200)
TERMS = {"title": "Rents", "spec": {"noise": SPEC["noise"]}}
SAMPLES = {side: {"values": SPEC[side]} for side in "xy"}
IDS = {side: [f"{side}-record-{row}" for row in range(200)] for side in "xy"}
# By rank, so that the linked values go together.
LINKS = {
    side: [name for _, name in sorted(zip(SPEC[side], IDS[side], strict=True))] for side in "xy"
}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


class Parties:
    def __init__(self, api, headers=None, **terms):
        self.api = api
        self.opened = api.post("/v1/studies", json=TERMS | terms, headers=headers)
        assert self.opened.status_code == 201, self.opened.text
        self.id, self.tokens = self.opened.json()["id"], self.opened.json()["tokens"]
        self.path = self.opened.headers["Location"]

    def ask(self, role, method="GET", path="", headers=None, **more):
        headers = bearer(self.tokens[role]) | (headers or {})
        return self.api.request(method, self.path + path, headers=headers, **more)

    def upload(self, side, headers=None, **changes):
        if side == "linker":
            return self.ask(side, "PUT", "/links", headers, json=LINKS | changes)
        sample = SAMPLES[side] | ({"ids": IDS[side]} if "linker" in self.tokens else {})
        return self.ask(side, "PUT", f"/samples/{side}", headers, json=sample | changes)

    def upload_both(self):
        assert [self.upload(side).status_code for side in "xy"] == [200, 200]
        return self

    def withdraw(self, side):
        return self.ask(side, "DELETE", "/links" if side == "linker" else f"/samples/{side}")

    def view(self, headers=None):
        return self.ask("analyst", headers=headers).json()

    def acts(self):
        events = self.ask("x", path="/audit").json()["events"]
        return [f"{event['role']} {event['action']}" for event in events]
