import numpy as np
import pytest

import gmsflow


@pytest.fixture
def rock():
    return np.exp(2 * np.random.default_rng(1).standard_normal((12, 7, 5)))


@pytest.fixture
def model(rock):
    return gmsflow.Model.cartesian(rock.shape, (2, 3, 0.5), rock)


@pytest.fixture
def solver(model):
    return gmsflow.Solver(gmsflow.Space(model), tolerance=1e-9)
