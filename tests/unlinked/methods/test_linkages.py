"""Linkages as they are really made give the linked file's slope, or a warning of the cause."""

import numpy as np
import pytest

import unlinked
from tests.support import linkages
from tests.unlinked.cases import codes

SEED = 1


def simulated(design, **options):
    return design(np.random.default_rng(SEED), **options)


def holds(interval, truth):
    return interval.lower <= truth <= interval.upper


@pytest.mark.parametrize("relation", ["one_to_one", "many_x", "many_y"])
@pytest.mark.parametrize("options", [{}, {"scored": True, "wrong": 0.1}])
def test_the_relation_is_learnt_and_the_slope_is_the_linked_files(relation, options):
    spec, slope, share = simulated(linkages.crowded, relation=relation, **options)
    fit = unlinked.fit(**spec)
    assert (fit.evidence.links.relation, codes(fit)) == (relation, [])
    assert fit.slope.estimate == pytest.approx(slope, rel=0.06 if options else 0.01)
    assert fit.evidence.links.share_right.estimate == pytest.approx(share, abs=0.04)
    assert ("Several records" in str(fit)) == (relation != "one_to_one")


def test_a_relation_that_is_given_is_kept():
    spec, *_ = simulated(linkages.crowded, relation="many_x")
    spec["links"]["relation"] = "one_to_one"
    found = unlinked.fit(**spec).evidence.links
    assert found.relation == "one_to_one"


@pytest.mark.parametrize("options", [{"count": 300}, {"more": True}])
def test_wrong_links_within_shared_blocks_are_found_out(options):
    spec, slope, share = simulated(linkages.blocked, **options)
    fit = unlinked.fit(**spec)
    assert holds(fit.slope, slope)
    assert holds(fit.evidence.links.share_right, share)
    assert "blocking" not in str(fit)
    assert "blocking" in str(unlinked.fit(spec["x"], spec["y"], links=spec["links"]))


def test_right_links_that_claim_next_to_nothing_are_used():
    spec, slope, _ = simulated(linkages.plain, wrong=0.0, claim=1e-5)
    assert unlinked.fit(**spec).slope.estimate == pytest.approx(slope, rel=0.01)


def test_good_links_are_not_blamed_if_x_tells_nothing():
    spec, slope, _ = simulated(linkages.plain, wrong=0.09, noise=1e3, binary=True, claim=0.9)
    fit = unlinked.fit(**spec)
    assert codes(fit) == ["links_unconfirmed", "weak_evidence"]
    assert holds(fit.slope, slope)
    assert fit.slope.upper - fit.slope.lower < 0.1


def test_links_that_agree_better_the_other_way_round_draw_a_warning():
    rng = np.random.default_rng(SEED)
    x, rows = rng.normal(size=400), rng.permutation(400)
    y = x[rows] + rng.normal(size=400)
    assert codes(unlinked.fit(x, y, links={"x": rows, "y": range(400)})) == []
    assert "links_swapped" in codes(unlinked.fit(x, y, links={"x": range(400), "y": rows}))
