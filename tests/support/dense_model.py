"""The models written out with a design matrix: the slow, plain twin of the quadtree kernels."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, expit
from spatial_bvs.core import Model, Prior
from spatial_bvs.core.model.sampling import priors


class Wavelet(NamedTuple):
    level: int  # 0 is the overall mean, 1 the paper's j = 0
    row: int
    col: int
    orientation: int
    side: int  # in cells

    @property
    def parent(self):
        return Wavelet(
            self.level - 1, self.row // 2, self.col // 2, self.orientation, 2 * self.side
        )


def haar_basis(wanted, cell_size=2, offset=(0, 0)):
    """The wavelets that touch a wanted pixel, and their values, (pixel, wavelet).

    They are orthonormal on the cells of the smallest square that holds the raster.
    """
    rows, cols = (np.indices(wanted.shape).reshape(2, -1) + np.array(offset)[:, None]) // cell_size
    side = 1 << max(1, int(max(rows.max(), cols.max())).bit_length())
    basis = {Wavelet(0, 0, 0, 0, side): np.full(rows.size, 1 / side)}
    for level in range(1, side.bit_length()):
        down, across = (np.where(at % side < side // 2, 1, -1) for at in (rows, cols))
        for row, col in np.unique(np.stack([rows, cols], 1)[wanted.ravel()] // side, axis=0):
            inside = (rows // side == row) & (cols // side == col)
            for orientation, signs in enumerate((across, down, across * down)):
                basis[Wavelet(level, row, col, orientation, side)] = inside * signs / side
        side //= 2
    return list(basis), np.array(list(basis.values())).T


class DenseModel:
    """y = X b + noise. Coefficient j is wavelet `wavelets[j]` of surface `surface[j]`."""

    def __init__(self, layers, settings, offset=(0, 0), has_gradients=False, noise=None):
        self.settings, self.shape, self.reported = settings, layers.shape[1:], len(layers)
        self.valid = np.isfinite(layers).all(axis=0).ravel()
        wanted = np.isfinite(layers[1:] if settings.fill_gaps else layers).all(axis=0)
        wavelets, basis = haar_basis(wanted, settings.cell_size, offset)
        covariates = [np.ones(basis.shape[0]), *layers[1:].reshape(len(layers) - 1, -1)]
        columns = [basis * z[:, None] for z in covariates]
        outputs = [basis] * len(layers)
        pixels = np.indices(self.shape).reshape(2, -1, 1) + np.reshape(offset, (2, 1, 1))
        self.cells_across = 1 + np.ptp(pixels // settings.cell_size, axis=1).max()
        for axis in range(2 * has_gradients):
            centres = [(w[1 + axis] + 0.5) * w.side if w.level else w.side for w in wavelets]
            columns.append(basis * ((pixels[axis] + 0.5) / settings.cell_size - centres))
            outputs.append(basis * (pixels[axis] // settings.cell_size + 0.5 - centres))
        self.wavelets = wavelets * len(columns)
        self.surface = np.repeat(np.arange(len(columns)), len(wavelets))
        self.level = np.array([w.level for w in self.wavelets])
        self.side = np.array([w.side for w in self.wavelets], dtype=float)
        self.observed = np.tile(basis[self.valid].any(axis=0), len(columns))
        self.design, self.y = np.hstack(columns)[self.valid], layers[0].ravel()[self.valid]
        # (surface, pixel, coefficient). The gradients are part of the intercept.
        owner = np.where(self.surface < len(layers), self.surface, 0)
        self.to_surfaces = np.hstack(outputs) * (owner == np.arange(len(layers))[:, None, None])
        index = {key: j for j, key in enumerate(zip(self.surface, self.wavelets))}
        self.parent = np.array([index.get((k, w.parent), -1) for k, w in index])
        self.gradient = self.surface >= len(layers)
        self.adaptive = settings.model == Model.ADAPTIVE
        self.slope = (self.surface > 0) & ~self.gradient
        self.checkered = (self.surface == 0) & np.array([w.orientation == 2 for w in self.wavelets])
        # Rows are divided by their noise's relative SD. The intercept's slab follows the noise.
        counts, variance = noise or np.ones((2, *self.shape))
        self.row_scale = np.sqrt(counts / variance).ravel()[self.valid]
        self.design, self.y = self.design * self.row_scale[:, None], self.y * self.row_scale
        inside = (basis != 0) & np.isfinite(layers[1:]).all(axis=0).reshape(-1, 1)
        node_means = np.tile(variance.ravel() @ inside / inside.sum(axis=0), len(columns))
        self.roughness = np.where(self.slope | (self.level == 0), 1, node_means)

    def inclusion(self, gamma):
        """p(gamma_j = 1 | its parent's) in Models I and II; `gamma` may have leading axes."""
        j, phi, prior = np.maximum(self.level - 1, 0), self.settings.phi, self.settings.prior
        if prior == Prior.MARKOV_TREE:
            return np.where(j > 0, np.where(gamma[..., self.parent], 0.9, 0.1), 0.5)
        powers = {Prior.BOTH_DECAY: (1, 1), Prior.INTERCEPT_DECAYS: (1, 0)}.get(prior, (8, 0))
        return 0.5 * phi ** (j * np.where(self.surface == 0, *powers))

    def groups(self):
        """The adaptive model: (members, the Beta prior's first count) per group and level."""
        broad = min(priors.FINEST_GRADIENT_SIDE[self.settings.trend], 0.75 * self.cells_across)
        kinds = np.where(self.checkered, -1, self.surface)
        for k, level in itertools.product(set(kinds), set(self.level) - {0}):
            members = (kinds == k) & (self.level == level) & ~(self.gradient & (self.side < broad))
            if members.any():
                yield members, 0.5 if 0 < k < self.reported else 1.0

    def log_prior(self, gamma):
        """log p(gamma), with the adaptive model's inclusion probabilities integrated out."""
        if not self.adaptive:
            inclusion = self.inclusion(gamma)
            return np.log(np.where(gamma, inclusion, 1 - inclusion)).sum(axis=-1)
        total, free = 0.0, np.zeros(len(self.level), dtype=bool)
        for members, count in self.groups():
            active = gamma[..., members].sum(axis=-1)
            total += betaln(count + active, 1 + members.sum() - active)
            free |= members
        return np.where((gamma == (self.level == 0))[..., ~free].all(axis=-1), total, -np.inf)

    def typical_variance(self, ties):
        """The adaptive model's scale for tau^2, given each slope's T."""
        tie = np.append(1.0, ties)[np.where(self.slope, self.surface, 0)]
        typical = np.where(self.slope, tie * self.side**2, 0.05 * self.side)
        typical = np.where(self.level == 0, 100 * self.side**2, typical)
        return typical / np.where(self.gradient, self.side**2, 1)

    def variances(self, chi_square):
        """sigma^2, tau_j^2 and each slope's T from their priors.

        `chi_square(degrees)` gives the next draw. A coefficient's variance is tau_j^2 `roughness`.
        """
        count, settings = len(self.level), self.settings
        if not self.adaptive:
            draws = count if settings.model == Model.OWN_VARIANCES else 1
            slab = np.array([1 / chi_square(settings.mu) for _ in range(draws)])
            return 1 / chi_square(settings.nu), np.broadcast_to(slab, count), []
        ties = [chi_square(1) / 20 for _ in range(1, self.reported)]
        slab = self.typical_variance(ties)
        for members, _ in self.groups():
            degrees = 4 if self.slope[members].any() else 2
            slab[members] *= degrees / chi_square(degrees)
        return 0.01 / chi_square(6), slab, ties

    def gaussian(self, gamma, noise, slab):
        """log p(y | gamma, variances), and b's mean and covariance. Leading axes broadcast."""
        scale = np.sqrt(slab * self.roughness) * gamma
        outer = scale[..., :, None] * scale[..., None, :]
        noise = np.asarray(noise)[..., None]
        precision = outer * (self.design.T @ self.design) / noise[..., None] + np.eye(
            len(self.level)
        )
        covariance, score = outer * np.linalg.inv(precision), self.design.T @ self.y / noise
        mean = (covariance * score[..., None, :]).sum(axis=-1)
        misfit = self.y @ self.y / noise[..., 0] - (mean * score).sum(axis=-1)
        size = np.linalg.slogdet(precision)[1] + len(self.y) * np.log(noise[..., 0])
        return -(misfit + size) / 2, mean, covariance

    def paper_gibbs(self, sweeps, generator):
        """Algorithms I and II. Returns the draws of b and of sigma."""
        x, count, settings = self.design, len(self.level), self.settings
        b, noise, slab = np.zeros(count), 1.0, np.ones(count)
        residual, draws, sigmas = self.y.copy(), [], []
        for _ in range(sweeps):
            for j in range(count):
                residual += x[:, j] * b[j]
                u, v2 = x[:, j] @ residual, x[:, j] @ x[:, j] + noise / slab[j]
                both = np.tile(b != 0, (2, 1))
                both[:, j] = False, True
                log_odds = np.diff(self.log_prior(both))[0] + u**2 / (2 * noise * v2)
                included = generator.random() < expit(log_odds - np.log(slab[j] * v2 / noise) / 2)
                b[j] = included * generator.normal(u / v2, np.sqrt(noise / v2))
                residual -= x[:, j] * b[j]
            noise = (1 + residual @ residual) / generator.chisquare(len(self.y) + settings.nu)
            if settings.model == Model.OWN_VARIANCES:
                slab = (1 + b**2) / generator.chisquare(settings.mu + (b != 0))
            else:
                slab[:] = (1 + b @ b) / generator.chisquare(settings.mu + np.count_nonzero(b))
            draws.append(b.copy())
            sigmas.append(np.sqrt(noise))
        return np.array(draws), np.array(sigmas)
