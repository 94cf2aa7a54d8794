import numpy as np
import pytest
from scipy import signal

from debridge.errors import DebridgeWarning
from debridge.stats.chains import check_convergence, effective_size, split_r_hat


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
@pytest.mark.parametrize("shape", [(80_000,), (4, 20_001)])
def test_an_autoregression_has_its_known_effective_size(correlation, shape):
    trace = signal.lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=shape))
    expected = trace.size * (1 - correlation) / (1 + correlation)
    assert effective_size(trace) == pytest.approx(expected, rel=0.15)
    assert split_r_hat(trace) == pytest.approx(1, abs=0.01)


@pytest.mark.filterwarnings("error")
def test_independent_draws_pass():
    found = check_convergence({"x": np.random.default_rng(0).standard_cauchy(1000)}, "More.")
    assert found["ess"]["x"] > 700


@pytest.mark.parametrize("offset", [np.linspace(0, 5, 500), np.array([[0], [3]])], ids=["drift", "two modes"])
def test_chains_that_disagree_warn(offset):
    draws = np.random.default_rng(0).normal(size=(2, 500))
    with pytest.warns(DebridgeWarning, match=r"not converged: bad has R-hat 1\.\d+ and [^;]* More\.$"):
        check_convergence({"good": draws, "bad": draws + offset}, "More.")


def test_a_stuck_chain_warns():
    with pytest.warns(DebridgeWarning, match="R-hat inf"):
        check_convergence({"x": np.full(100, 0.1)}, "More.")
