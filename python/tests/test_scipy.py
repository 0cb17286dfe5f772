import manifold_sampling as ms
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize


def residuals(x, steepness=10):
    return [steepness * (x[1] - x[0] ** 2), 1 - x[0]]


def solve(fun=residuals, **keywords):
    return optimize.minimize(fun, [-1.2, 1], method=ms.scipy_method, **keywords)


def test_args_and_bounds():
    result = solve(args=3, bounds=[(None, 0.5), (None, None)])
    assert isinstance(result, optimize.OptimizeResult) and result.status == 0
    assert_allclose(result.x, [0.5, 0.25])


def test_tol_and_options():
    def smooth_minimum(x):
        return [np.cosh(x[0] - x[1]) + x[1] ** 4 + x[1]]

    assert solve(smooth_minimum, tol=1e-2).nfev < solve(smooth_minimum).nfev
    limited = solve(options={"maxfev": 5, "disp": True})
    assert (limited.nfev, limited.status, limited.success) == (5, 1, False)
    assert solve(options={"method": "gdms"}).method == "gdms"
    with pytest.warns(optimize.OptimizeWarning, match="gtol"):
        solve(options={"gtol": 1})


def test_a_jacobian_or_a_gradient():
    assert solve(jac=lambda x: [[-20 * x[0], 10], [-1, 0]]).fun < 1e-9
    result = solve(lambda x: (abs(x).sum() - 1, np.sign(x)), jac=True)
    assert result.method == "bfgs-gs" and result.fun == pytest.approx(-1)
    assert solve(lambda x: (abs(x).sum() - 1, np.sign(x), "more"), jac=True).fun == result.fun


def test_both_kinds_of_callback_and_stop_iteration():
    seen = []
    solve(callback=seen.append)
    assert len(seen) > 3 and seen[-1].shape == (2,)

    def stop(intermediate_result):
        if intermediate_result.fun < 2:
            raise StopIteration

    result = solve(callback=stop)
    assert (result.success, result.status) == (False, 99) and 0 < result.fun < 2


@pytest.mark.parametrize("shape", [(), (1,), (1, 1)])
def test_a_negative_scalar_of_any_shape_is_warned_of(shape):
    def bowl(x):
        return np.reshape((x - 2) ** 2 - 3, shape)

    with pytest.warns(RuntimeWarning, match="outer='max'"):
        optimize.minimize(bowl, [0.0], method=ms.scipy_method)
    result = optimize.minimize(bowl, [0.0], method=ms.scipy_method, options={"outer": "max"})
    assert_allclose(result.x, [2], atol=1e-5)


@pytest.mark.filterwarnings("error")
def test_keep_feasible_is_honoured_or_warned_of():
    seen = []

    def bowl(x):
        seen.append(x.sum())
        return (x - 2) @ (x - 2)

    solve(bowl, constraints=optimize.LinearConstraint([1, 1], ub=1, keep_feasible=True))
    assert max(seen) <= 1 + 1e-12
    disc = optimize.NonlinearConstraint(lambda x: x @ x, 0, 4, keep_feasible=True)
    with pytest.warns(optimize.OptimizeWarning, match="keep_feasible"):
        solve(bowl, constraints=disc)
