"""A study as its three parties drive it."""

from tests.service.harness import quick_spec

SPEC = quick_spec(200)
TERMS = {"title": "Rents", "spec": {"noise": SPEC["noise"]}}
SAMPLES = {side: {"values": SPEC[side]} for side in "xy"}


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
        return self.ask(side, "PUT", f"/samples/{side}", headers, json=SAMPLES[side] | changes)

    def upload_both(self):
        assert [self.upload(side).status_code for side in "xy"] == [200, 200]
        return self

    def withdraw(self, side):
        return self.ask(side, "DELETE", f"/samples/{side}")

    def view(self, headers=None):
        return self.ask("analyst", headers=headers).json()

    def acts(self):
        events = self.ask("x", path="/audit").json()["events"]
        return [f"{event['role']} {event['action']}" for event in events]
