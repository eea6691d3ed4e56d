"""The Grünwald-Letnikov weights, and causal convolution in O(N log N)."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from fracsym._numeric.variational.grid import Operator

_BLOCK = 256


def weights(order: float, count: int) -> np.ndarray:
    """The first coefficients of (1 − z)^order, the paper's α_r, for −1 ≤ order < 1."""
    # A running product would gather a rounding error for each factor.
    logarithms = np.log1p(-(order + 1) / np.arange(2, max(count, 2)))
    return np.r_[1, -order, -order * np.exp(running_sum(logarithms))][:count]


def running_sum(x: np.ndarray) -> np.ndarray:
    """`cumsum` along the last axis, in blocks, so that rounding does not grow with the length."""
    *rest, n = x.shape
    if n <= _BLOCK:
        return np.cumsum(x, axis=-1)
    sums = np.zeros((*rest, -(-n // _BLOCK), _BLOCK))
    flat = sums.reshape(*rest, -1)
    flat[..., :n] = x
    np.cumsum(sums, axis=-1, out=sums)
    sums[..., 1:, :] += running_sum(sums[..., :-1, -1])[..., None]
    return flat[..., :n]


def convolution(kernel: np.ndarray) -> Operator:
    """y_k = Σ_r kernel_r x_(k−r), for x as long as the kernel."""
    n = len(kernel)
    size = fft.next_fast_len(2 * n - 1, real=True)  # Any shorter, and it would wrap around.
    spectrum = fft.rfft(kernel, size)

    def apply(x: np.ndarray) -> np.ndarray:
        product = fft.rfft(x, size)
        product *= spectrum
        return fft.irfft(product, size, overwrite_x=True)[..., :n]

    return _causal(apply)


def two_point(now: float, before: float) -> Operator:
    """y_k = now x_k + before x_(k−1)."""

    def apply(x: np.ndarray) -> np.ndarray:
        y = now * x
        y[..., 1:] += before * x[..., :-1]
        return y

    return _causal(apply)


def summation(step: float) -> Operator:
    """y_k = step Σ_(j ≤ k) x_j."""
    return _causal(lambda x: step * running_sum(x))


def _causal(apply: Callable[[np.ndarray], np.ndarray]) -> Operator:
    """The transpose of a convolution is the same convolution, backward in time."""
    return Operator(apply, lambda y: apply(y[..., ::-1])[..., ::-1])
