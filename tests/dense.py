"""The paper's formulas on dense time-domain matrices: slow, plain, and sharing no code with the package."""

import numpy as np
from scipy import integrate, linalg


def hellings_downs(first, second):
    x = (1 - np.dot(first, second)) / 2
    return 0.5 - x / 4 + 1.5 * x * np.log(x)


def imhof_sf(weights, x):
    """P(Σ wz² > x) with an absolute error near 1e-10."""
    scale = np.linalg.norm(weights)
    weights, x = weights[np.abs(weights) > 1e-13 * scale] / scale, x / scale

    def wave(u, part, frequency):
        return (
            part(np.arctan(weights * u).sum() / 2 - frequency * u) / u * np.exp(-np.log1p((weights * u) ** 2).sum() / 4)
        )

    total = integrate.quad(wave, 0, 20, (np.sin, x / 2), epsabs=1e-12, epsrel=1e-12, limit=500)[0]
    for sign, part, weight in ((1, np.sin, "cos"), (-1, np.cos, "sin")):
        total += sign * integrate.quad(wave, 20, np.inf, (part, 0), weight=weight, wvar=x / 2, epsabs=1e-11)[0]
    return 0.5 + total / np.pi


def off_diagonal(sizes):
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return owners[:, None] != owners[None, :]


def paper_filter(name, N, C, sizes):
    """The filters for a block-diagonal N, and all but NPMV for any N."""
    inverse = np.linalg.inv(N)
    Q = inverse @ (C - N) @ inverse if name in ("df", "dfcc") else inverse - np.linalg.inv(C)
    return Q if name in ("df", "np") else Q * off_diagonal(sizes)


def least_squares_npmv(N, C, sizes):
    """Minimize tr[(Q − Q_NP) N (Q − Q_NP) N] over the entries of Q outside the diagonal blocks."""
    root, free = linalg.sqrtm(N), off_diagonal(sizes)
    design = np.kron(root, root.T)
    Q = np.zeros(N.shape, design.dtype)
    Q[free] = np.linalg.lstsq(design[:, free.ravel()], design @ paper_filter("np", N, C, sizes).ravel(), rcond=None)[0]
    return Q


def weights_of(Q, covariance):
    factor = np.linalg.cholesky(covariance)
    return np.linalg.eigvalsh(factor.conj().T @ Q @ factor)


def value_and_p(Q, N, data):
    weights, observed = weights_of(Q, N), data @ Q @ data
    return (observed - weights.sum()) / np.sqrt(2 * weights @ weights), imhof_sf(weights, observed)


class DenseArray:
    """An array's residuals and covariances with the timing model projected out, in microseconds.

    `pta` must be new, so that enterprise's caches hold nothing from other parameters.
    """

    def __init__(self, psrs, pta, params, signal="gw", orf=hellings_downs):
        self.correlation = np.array([[1.0 if a is b else orf(a.pos, b.pos) for a in psrs] for b in psrs])
        noise, data, self.bases, self.spectra, self.projections = [], [], [], [], []
        for psr, model in zip(psrs, pta.pulsarmodels, strict=True):
            covariance, improper = self._noise(model, params, signal, psr)
            norms = np.linalg.norm(improper, axis=0)
            projection = 1e6 * linalg.null_space((improper[:, norms > 0] / norms[norms > 0]).T, rcond=1e-12).T
            self.projections.append(projection)
            noise.append(projection @ covariance @ projection.T)
            data.append(projection @ (psr.residuals - model.get_delay(params)))
            self.bases.append(projection @ model[signal].get_basis(params))
            self.spectra.append(np.array(model[signal].get_phi(params)))
        self.sizes, self.data, self.noise = (
            [len(part) for part in data],
            np.concatenate(data),
            linalg.block_diag(*noise),
        )
        self.background = self.common(self.spectra, self.correlation)
        self.C = self.noise + self.background

    def common(self, spectra, correlation):
        factors = np.vstack([basis @ _root(spectrum) for basis, spectrum in zip(self.bases, spectra, strict=True)])
        return factors @ factors.T * correlation.repeat(self.sizes, 0).repeat(self.sizes, 1)

    def null(self, name="curn"):
        return self.C * ~off_diagonal(self.sizes) if name == "curn" else self.noise

    def test(self, name, null="curn"):
        N = self.null(null)
        return value_and_p(paper_filter(name, N, self.C, self.sizes), N, self.data)

    @staticmethod
    def _noise(model, params, common, psr):
        identity = np.eye(len(psr.toas))
        covariance, improper = 0 * identity, [identity[:, :0]]
        for signal in model.signals:
            if signal.signal_name == "marginalizing linear timing model":
                improper.append(psr.Mmat)
            elif signal.signal_type == "white noise":
                covariance += _white(signal.get_ndiag(params), identity)
            elif signal.signal_id != common and signal.get_basis(params) is not None:
                basis, prior = signal.get_basis(params), np.array(signal.get_phi(params))
                prior = np.diag(prior) if prior.ndim == 1 else prior
                proper = np.diag(prior) < 1e30
                improper.append(basis[:, ~proper])
                covariance += basis[:, proper] @ prior[np.ix_(proper, proper)] @ basis[:, proper].T
        return covariance, np.hstack(improper)


def _root(prior):
    if prior.ndim == 1:
        return np.diag(np.sqrt(prior))
    variances, directions = np.linalg.eigh(prior)
    return directions * np.sqrt(variances.clip(0)) @ directions.T


def _white(matrix, identity):
    if isinstance(matrix, np.ndarray):
        return np.diag(np.array(matrix))
    if hasattr(matrix, "toarray"):
        return matrix.toarray()
    # ECORR alone is singular, so it is inverted together with a diagonal that is then taken off again.
    return np.linalg.inv((matrix + np.full(len(identity), 1e-14)).solve(identity, identity)) - 1e-14 * identity
