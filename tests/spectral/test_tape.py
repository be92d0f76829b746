import numpy as np
import pytest
import scipy.special

from chspectral.spectral import tape


@pytest.mark.parametrize("name", tape.FUNCTIONS)
def test_each_function_equals_numpys(name):
    rows = np.array([np.linspace(-1.3, 1.4, 9), np.zeros(9)])
    code = np.array([[getattr(tape, name.upper()), 1, 0, 0, 0]])
    tape.run_tape(code, np.zeros(1), rows, 9)
    special = {"erf": scipy.special.erf, "positive": lambda x: np.where(x > 0, 0, np.nan)}
    special["step"] = lambda x: np.heaviside(x, 0.5)
    with np.errstate(invalid="ignore"):
        expected = (special.get(name) or getattr(np, name))(rows[0])
    np.testing.assert_allclose(rows[1], expected, rtol=1e-14)
