"""The analyst opens a study, hands out two tokens, and waits for the curve.

Usage: analyst.py URL FOLDER. The invitations go into FOLDER; in earnest, each would reach its
agency by a private channel. If the service has API keys, set UNLINKED_API_KEY.
"""

import json
import os
import sys
from pathlib import Path

import unlinked
from unlinked.client import Client

url, folder = sys.argv[1], Path(sys.argv[2])
os.umask(0o077)
folder.mkdir(exist_ok=True)

with Client(url, api_key=os.environ.get("UNLINKED_API_KEY")) as client:
    study = client.create_study(
        "Food spending against income",
        {"noise": unlinked.Laplace(sd=83), "design": "shuffled"},
        purpose="To estimate an Engel curve without linking the tax and survey files.",
        variables={
            "x": {"name": "Household income", "unit": "francs a year"},
            "y": {"name": "Food spending", "unit": "francs a year"},
        },
        disclosure={"min_count": 10},
    )
    for role, token in (("x", study.tokens.x), ("y", study.tokens.y)):
        invitation = {"url": url, "study": study.id, "token": token}
        (folder / f"{role}.json").write_text(json.dumps(invitation))
    print(f"Opened study {study.id}; waiting for both agencies", flush=True)
    fit = client.study(study.id, study.tokens.analyst).result(wait=True)

print(f"{'income from':>12} {'households':>11} {'food':>8}")
for knot in fit.knots:
    print(f"{knot.x:12.0f} {knot.count:11} {knot.value:8.0f}")
