import itertools

import numpy as np

from bids_gma.model.inference.sign_flips import family_wise


def test_random_flips_agree_with_trying_them_all():
    rng = np.random.default_rng(0)
    terms = (rng.standard_normal((4, 10)) + 0.6) * [[1], [10], [0.1], [1]]
    terms[3, :4] = 0

    def sizes(signs):
        return np.array([abs(row @ signs) / np.sqrt(row @ row) for row in terms])

    observed = sizes(np.ones(10))
    largest = np.array([sizes(signs).max() for signs in itertools.product((-1, 1), repeat=10)])
    exact = [(largest >= size).mean() for size in observed]
    np.testing.assert_allclose(family_wise(terms, observed, 100_000, rng), exact, atol=0.006)


def test_the_flips_that_tie_with_the_data_count():
    """With three positive terms, two of the eight flips reach the observed size."""
    rng = np.random.default_rng(0)
    for _ in range(20):
        terms = rng.uniform(1, 2, (1, 3))
        observed = terms.sum(axis=1) / np.linalg.norm(terms)
        np.testing.assert_allclose(family_wise(terms, observed, 10_000, rng), 0.25, atol=0.02)


def test_the_data_count_as_one_flip_so_that_p_is_never_zero():
    terms = np.ones((1, 60))
    p = family_wise(terms, np.sqrt([60]), 19, np.random.default_rng(0))
    assert p.tolist() == [0.05]
