"""The coefficients against their closed forms and order conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fracsym._numeric.stepping.tableau import tableau


def test_order_four_is_the_two_point_gauss_method():
    r = np.sqrt(3) / 6
    assert_allclose(tableau(4).a, [[1 / 4, 1 / 4 - r], [1 / 4 + r, 1 / 4]], atol=1e-15)


@pytest.mark.parametrize("order", [2, 4, 6, 8])
def test_the_quadrature_is_exact_up_to_its_order_and_no_further(order):
    scheme, powers = tableau(order), np.arange(order + 1)
    errors = abs(scheme.b @ scheme.c[:, None] ** powers - 1 / (powers + 1))
    assert errors[:-1].max() < 1e-15
    assert errors[-1] > 1e-5


@pytest.mark.parametrize("order", [2, 4, 6, 8])
def test_gauss_points_move_q_and_p_alike(order):
    assert_allclose(tableau(order).a_hat, tableau(order).a, atol=1e-14)
