"""`unlinked.fuse` on data frames."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest

import unlinked

N = 200


def frames(library=pd):
    """The same units, with Y's rows reversed, and a gap in each of X, Y and X's weights."""
    rng = np.random.default_rng(0)
    group, unit = rng.integers(4, size=N), np.arange(N)
    x = group + rng.normal(size=N)
    y = x + rng.normal(size=N) / 2
    weights = np.ones(N)
    x[3], weights[5], y[N - 2] = np.nan, np.nan, np.nan
    of_x = {"x": x, "group": group, "w": weights, "unit": [f"u{at}" for at in unit]}
    of_y = {"y": y, "group": group, "key": np.array(of_x["unit"]), "long": 2**60 + unit}
    return library.DataFrame(of_x), library.DataFrame({k: v[::-1] for k, v in of_y.items()})


def fuse(x_frame, y_frame, **options):
    usual = {"x": "x", "y": "y", "shared": "group", "imputations": 3, "x_weights": "w"}
    return unlinked.fuse(x_frame, y_frame, **usual | options)


@pytest.fixture(scope="module")
def fused():
    return fuse(*frames())


@pytest.mark.parametrize("library", [pd, pl])
def test_rows_are_counted_as_given_and_bring_their_columns(library):
    x, y = frames(library)
    found = fuse(x, y)
    donors, frame = found.fit.donors, found.to_frame()
    assert (np.flatnonzero((donors < 0).any(axis=0)) == [3, 5]).all()
    assert 1 not in donors
    assert list(frame.columns) == [".imp", ".id", *x.columns, "y", "group_donor", "key", "long"]
    assert list(frame[".id"]) == 3 * list(range(1, N + 1))
    assert list(frame[".imp"]) == [1] * N + [2] * N + [3] * N
    for row, value in zip(donors.ravel().tolist(), frame["long"], strict=True):
        assert pd.isna(value) if row < 0 else value == 2**60 + N - 1 - row
    assert [each.code for each in found.fit.warnings].count("missing_values") == 2


@pytest.mark.parametrize("by_id", [False, True])
def test_sure_links_are_followed_past_the_gaps(by_id):
    x, y = frames()
    links = {"x": x["unit"], "y": x["unit"]} if by_id else {"x": range(N), "y": range(N)[::-1]}
    ids = {"x_id": "unit", "y_id": "key"} if by_id else {}
    links = pd.DataFrame(links).assign(probability=1.0)
    frame = fuse(x, y, links=links, **ids).to_frame().dropna()
    assert (frame["unit"] == frame["key"]).mean() > 0.9


def test_types_labels_and_a_named_index_are_kept(fused):
    x, y = frames()
    y["kind"] = pd.Categorical(["low", "high"] * (N // 2), ["low", "high", "none"], ordered=True)
    y.attrs["labels"] = {"kind": "Kind of home"}
    again = unlinked.Fused(x.set_index("unit"), y.set_index("key"), fused.fit, keep=["kind"])
    frame = again.to_frame(include=True)
    assert frame["kind"].dtype == y["kind"].dtype
    assert frame.attrs == y.attrs
    assert list(frame["unit"]) == 4 * list(x["unit"])
    assert frame["kind"][frame[".imp"] == 0].isna().all()


def test_pool_takes_each_form_of_answer(fused):
    def line(frame):
        return np.polyfit(frame["x"], frame["y"], 1, cov=True)

    def model(frame):
        params, covariance = line(frame)
        return SimpleNamespace(params=params, cov_params=lambda: covariance, df_resid=N - 4)

    def named(frame):
        (slope, level), covariance = line(frame)
        return {"x": slope, "1": level}, {"1": covariance[1, 1], "x": covariance[0, 0]}

    rows = fused.pool(line)
    assert list(rows) == ["term", "estimate", "standard_error", "lower", "upper", "unlinked_share"]
    pd.testing.assert_frame_equal(fused.pool(model), rows)
    pd.testing.assert_frame_equal(fused.pool(named), rows.assign(term=["x", "1"]))
    for wrong in (1.0, ([1, 2], [1]), (np.nan, 1), (1, -1)):
        with pytest.raises(unlinked.SpecError, match="/analysis"):
            fused.pool(lambda _, wrong=wrong: wrong)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": ["lng"]}, "no column 'lng'. Did you mean 'long'"),
        ({"shared": ["unit"]}, "y_frame: There is no column 'unit'"),
        ({"x_weights": [1, 2]}, "a value for each row"),
        ({"x_weights": [1] * 9 + [-1] * (N - 9)}, "/x_weights/9:"),
        ({"x_id": "unit"}, "together"),
        ({"links": {"x": [N], "y": [0]}}, "Rows count from 0"),
        ({"links": {"x": ["u1"], "y": ["v"]}, "x_id": "unit", "y_id": "key"}, "/links/y/0"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(unlinked.SpecError, match=message):
        fuse(*frames(), **options)


def test_other_frames_than_those_fitted_are_refused(fused):
    x, y = frames()
    with pytest.raises(unlinked.SpecError, match="other rows"):
        unlinked.Fused(x.dropna(), y, fused.fit)


def test_shared_columns_in_another_order_are_refused():
    x, y = frames()
    x, y = x.assign(Odd=np.arange(N) % 2), y.assign(odd=np.arange(N) % 2)
    with pytest.raises(unlinked.SpecError, match="in the same order"):
        fuse(x, y, shared=None, x_shared=["group", "Odd"], y_shared=["odd", "group"])


def test_a_masked_cluster_is_missing():
    x, y = frames()
    clusters = np.ma.masked_equal(np.arange(N) // 4, 7)
    with pytest.raises(unlinked.SpecError, match="A cluster is missing"):
        unlinked.fit(x["group"], y["group"], unlinked.Gaussian(sd=1), x_clusters=clusters)
