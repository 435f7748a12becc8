"""Fit two curves without the link: one from shared variables, and one under a known noise.

Usage: demo.py [URL]. With no URL, it starts a service of its own and stops it at the end.
"""

import csv
import json
import math
import os
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from statistics import fmean
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.request import ProxyHandler, Request, build_opener

Json = dict[str, Any]
Households = list[tuple[float, float]]


def main() -> None:
    with nullcontext(sys.argv[1].rstrip("/")) if sys.argv[1:] else own_service() as url:
        with_shared_variables(url)
        with_known_noise(url)


def with_shared_variables(url: str) -> None:
    spec: Json = {}
    for side, name in (("x", "height"), ("y", "weight")):
        with Path(__file__).with_name(f"nhanes_{side}.csv").open(newline="") as file:
            rows = list(csv.DictReader(file))
        spec[side] = [float(row.pop(name)) for row in rows]
        spec[f"{side}_shared"] = {column: [row[column] for row in rows] for column in rows[0]}
    print(f"1. Shared variables: {', '.join(spec['x_shared'])}. No noise or direction is given.")
    print(f"Sending {len(spec['x'])} heights and weights, unlinked, to {url}/v1/jobs")
    result = fit(url, spec)
    print(f"{'height, cm':>12} {'weight, kg':>11}")
    for height in range(150, 191, 10):
        knot = min(result["knots"], key=lambda knot: abs(knot["x"] - height))
        print(f"{knot['x']:12.1f} {knot['value']:11.1f} {'#' * round(knot['value'] / 3)}")
    slope = "{estimate:.2f} kg per cm (90% interval {lower:.2f} to {upper:.2f})"
    print("Slope:", slope.format(**result["slope"]))
    print(
        f"Learnt: the curve is {result['direction']}; the noise's sd is {result['noise']['sd']:.1f}"
    )
    for warning in result["warnings"]:
        print(f"Warning: {warning['message']}")


def with_known_noise(url: str) -> None:
    with Path(__file__).with_name("engel.csv").open(newline="") as file:
        households = [(float(r["income"]), float(r["foodexp"])) for r in csv.DictReader(file)]
    spec = {
        # Sorting each column on its own destroys the link.
        "x": sorted(income for income, _ in households),
        "y": sorted(food for _, food in households),
        "noise": {"family": "laplace", "sd": 83},
    }
    print("\n2. The paper's method, with a known noise and no shared variables.")
    print(f"Sending {len(households)} incomes and food budgets, unlinked, to {url}/v1/jobs")
    result = fit(url, spec)
    show_curve(result["knots"], households)
    show_fit(result)


def fit(url: str, spec: Json) -> Json:
    job = call(f"{url}/v1/jobs", spec)
    while job["status"] in {"queued", "running"}:
        job = call(f"{url}/v1/jobs/{job['id']}")
    if job["status"] != "succeeded":
        sys.exit(f"Job {job['id']} {job['status']}: {job.get('error')}")
    print(f"Job {job['id']} succeeded")
    return dict(job["result"])


@contextmanager
def own_service() -> Iterator[str]:
    unlinked = Path(sysconfig.get_path("scripts"), "unlinked")
    with tempfile.TemporaryDirectory() as folder:
        command = [str(unlinked), "serve", "--port", "0", "--data-dir", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service:
            try:
                assert service.stdout is not None
                line = service.stdout.readline()  # "Serving on URL", once it is ready.
                if not line:
                    sys.exit("The service did not start.")
                yield line.split()[-1]
            finally:
                service.terminate()


def call(url: str, body: Json | None = None) -> Json:
    """POST the body, or GET. `Prefer: wait` holds the reply until the job ends, or for 30 s."""
    headers = {"Content-Type": "application/json", "Prefer": "wait=30"}
    request = Request(url, json.dumps(body).encode() if body else None, headers)
    if key := os.environ.get("UNLINKED_API_KEY"):
        request.add_unredirected_header("Authorization", f"Bearer {key}")
    try:
        with build_opener(ProxyHandler({})).open(request, timeout=60) as reply:
            return dict(json.load(reply))
    except HTTPError as error:
        sys.exit(f"{url} answered {error.code}: {error.read().decode(errors='replace')}")
    except URLError as error:
        sys.exit(f"Cannot reach {url}: {error.reason}")


def show_curve(knots: list[Json], households: Households) -> None:
    print("\nThe curve, in francs a year. The last column uses the link, which the fit never saw.")
    print(f"{'income from':>12} {'households':>11} {'food':>8} {'':30} {'true mean':>9}")
    ends = [knot["x"] for knot in knots[1:]] + [math.inf]
    for knot, end in zip(knots, ends, strict=True):
        truth = fmean(food for income, food in households if knot["x"] <= income < end)
        bar = "#" * round(30 * knot["value"] / knots[-1]["value"])
        print(f"{knot['x']:12.2f} {knot['count']:11} {knot['value']:8.1f} {bar:30} {truth:9.1f}")


def show_fit(result: Json) -> None:
    print("\nMoments of the curve")
    print(f"{'order':>12} {'plug-in':>12} {'direct':>12} {'std. error':>12}")
    for moment in result["moments"]:
        figures = (f"{moment[name]:12.5g}" for name in ("plug_in", "direct", "standard_error"))
        print(f"{moment['order']:12}", *figures)

    print("\nTrace")
    print(f"{'iteration':>12} {'step':>12} {'objective':>12} {'levels':>12}")
    trace = result["trace"]
    for row in trace if len(trace) <= 12 else [*trace[:6], None, *trace[-5:]]:
        if row is None:
            print(f"{'...':>12}")
        else:
            print("{iteration:12} {step:>12} {objective:12.6g} {levels:12}".format(**row))

    bound = result["certificate"]["lower_bound"]
    print(f"\nOutcome: {result['outcome']}, in {1000 * result['seconds']:.0f} ms")
    print(f"Contrast: {result['objective']:.6g}; no monotone curve has one below {bound:.6g}")
    for warning in result["warnings"]:
        print(f"Warning: {warning['message']}")


if __name__ == "__main__":
    main()
