"""The rules by which random sky scrambles are chosen."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from enterprise_npmv.workflows import empirical

from ..dense import hellings_downs

UPPER = np.triu_indices(5, 1)


@pytest.fixture
def scramble(small, stat):
    def run(**options):
        return stat.empirical_null(small.params, "sky_scramble", **{"seed": 0, "statistic": "dfcc"} | options)

    return run


@pytest.fixture
def matches(small, stat, scramble, monkeypatch):
    """Run scrambles, and return the size of the matches between the true sky, first, and all that were evaluated."""
    skies, evaluate = [], empirical.resampled_values

    def spy(modes, method, changes, names):
        skies.extend(change[UPPER] for change in changes)
        return evaluate(modes, method, changes, names)

    def run(weights, **options):
        skies[:] = [[hellings_downs(small.psrs[a].pos, small.psrs[b].pos) for a, b in zip(*UPPER, strict=True)]]
        scramble(**options)
        products = np.array(skies) * weights @ np.array(skies).T
        return np.abs(products) / np.sqrt(np.outer(np.diag(products), np.diag(products)))

    monkeypatch.setattr(empirical, "resampled_values", spy)
    return run


@pytest.mark.parametrize("limit", [0.02, 0.3])
def test_scrambles_stay_below_the_match_limit(matches, limit):
    assert limit / 2 < matches(1, N=50, max_match=limit)[0, 1:].max() <= limit


def test_the_weighted_match_counts_pairs_by_their_sensitivity(small, stat, matches):
    weights = stat.compute_os(small.params)[2] ** -2
    assert 0.05 < matches(weights, N=50, weighted_match=True)[0, 1:].max() <= 0.1 < matches(weights, N=50)[0, 1:].max()


@pytest.mark.parametrize("weighted", [False, True])
def test_distinct_scrambles_differ_from_each_other_too(small, stat, matches, weighted):
    weights = stat.compute_os(small.params)[2] ** -2 if weighted else 1
    options = {"N": 6, "max_match": 0.35, "weighted_match": weighted}
    distinct, plain = (np.triu(matches(weights, distinct=on, **options), 1).max() for on in (True, False))
    assert distinct <= 0.35 < plain


def test_an_array_that_runs_out_says_how_many_it_had(scramble, monkeypatch):
    monkeypatch.setattr("enterprise_npmv.checks.scrambles._MOST_ATTEMPTS", 500)
    with pytest.raises(ValueError, match=r"it had \d+ of the 50") as refusal:
        scramble(N=50, distinct=True)
    count = int(re.search(r"N=(\d+) and seed=0", str(refusal.value))[1])
    assert 1 < count < 10  # ten pairs leave room for nine directions beside the true one
    assert scramble(N=count, distinct=True).samples.size == count
    with pytest.raises(ValueError, match=f"it had {count} of"):
        scramble(N=count + 1, distinct=True)


def test_the_numbers_depend_on_neither_workers_nor_resuming(scramble, tmp_path):
    options, path = {"N": 20, "max_match": 0.7, "statistic": "npmv"}, tmp_path / "run.jsonl"
    rules = {"weighted_match": True, "distinct": True}
    first = scramble(checkpoint=path, **options, **rules).samples
    path.write_bytes(path.read_bytes()[:-150])
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(scramble(checkpoint=path, executor=pool, **options, **rules).samples, first)
    for name in rules:
        with pytest.raises(ValueError, match=f"{name} was True"):
            scramble(checkpoint=path, **options, **rules | {name: False})


def test_the_default_scrambles_are_those_of_the_first_release(scramble):
    assert_allclose(scramble(N=3).samples, [-0.085050237, -0.733217308, -0.730343541], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "phase_shift", "distinct": True}, "go with method='sky_scramble'"),
        ({"positions": np.eye(3)[[0, 1, 2, 0, 1]], "weighted_match": True}, "without positions"),
        ({"N": 10**5, "distinct": True}, "at most 10,000"),
    ],
)
def test_a_rule_that_cannot_apply_is_refused(small, stat, options, message):
    with pytest.raises(ValueError, match=message):
        stat.empirical_null(small.params, **{"method": "sky_scramble"} | options)
