"""Models of the kinds that other collaborations use, built from enterprise's own parts, and draws of their noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from enterprise.signals import deterministic_signals, gp_signals, parameter, selections, signal_base, utils
from enterprise.signals import white_signals as white
from enterprise_extensions import blocks, chromatic, model_utils
from enterprise_extensions.chromatic import solar_wind

from enterprise_npmv import read_noise, read_pulsars, simulate_array

from .reference import best_fit, folder, load

__all__ = ["GAMMA", "Case", "elaborate", "epta", "international", "nanograv"]

GAMMA = 13 / 3
SCATTER = 0.01  # of a prior's width; every value is new in every draw, and the model still fits
ELABORATE_PULSARS = 23  # some 270,000 TOAs, which keeps upstream's first call to half a minute


@dataclass(frozen=True)
class Case:
    """Pulsars, their PTA, and a value for each of its parameters."""

    psrs: list[Any]
    pta: Any
    centre: dict[str, Any]

    def draws(self, count: int, seed: int = 0) -> list[dict[str, Any]]:
        """Return values near the centre, none of which repeats."""
        rng, names = np.random.default_rng(seed), {entry.name: entry for entry in self.pta.params}
        np.random.seed(seed)  # enterprise's priors draw from the global generator
        widths = {name: SCATTER * np.ptp([entry.sample() for _ in range(8)]) for name, entry in names.items()}
        return [
            {name: self.centre[name] + widths[name] * rng.uniform(-1, 1, entry.size) for name, entry in names.items()}
            for _ in range(count)
        ]

    def chain(self, count: int) -> np.ndarray:
        """Return such draws as rows, in the order of the PTA's parameters."""
        return np.array([np.hstack(list(draw.values())) for draw in self.draws(count)])


def nanograv() -> Case:
    """Return the 60 reference pulsars at their best fit."""
    return Case(*load(GAMMA), best_fit())


def epta(sampled_white: bool) -> Case:
    """Return EPTA's pulsars with red, DM and chromatic noise and a dip, each where a pulsar has values for it."""
    psrs = read_pulsars(folder("epta"))
    values = {name: value for psr in psrs for name, value in psr.noisedict.items() if value is not None}
    shared = gp_signals.TimingModel(use_svd=True) + _common(psrs, 9)
    efac, equad = (
        (parameter.Uniform(0.1, 5), parameter.Uniform(-9, -5)) if sampled_white else [parameter.Constant()] * 2
    )
    shared += white.MeasurementNoise(efac, equad, selections.Selection(selections.by_backend))
    processes = {
        "rn": ("red", utils.createfourierdesignmatrix_red),
        "dm_gp": ("dm_gp", utils.createfourierdesignmatrix_dm_tn),
        "cn_4.0_gp": ("chrom", utils.createfourierdesignmatrix_chromatic),
    }
    members = []
    for psr in psrs:
        signals = shared
        for name, (kind, basis) in processes.items():
            if f"{psr.name}_{name}_log10_A" in values:
                columns = basis(nmodes=values[f"{psr.name}_{kind}_components"])
                signals += gp_signals.BasisGP(_power_law(), columns, name=name)
        if f"{psr.name}_expd-1.0_57490_57530_t0" in values:
            signals += chromatic.dm_exponential_dip(57_490, 57_530, idx=1, name="expd-1.0_57490_57530")
        members.append(signals(psr))
    pta = signal_base.PTA(members)
    pta.set_default_params(values)
    return Case(psrs, pta, values | {"gw_log10_A": np.log10(2.5e-15)})


def elaborate() -> Case:
    """Return NANOGrav's first pulsars with ECORR as a basis, DM and band noise, the solar wind and BayesEphem."""
    psrs = read_pulsars(sorted((folder("ng15") / "pulsars").iterdir())[:ELABORATE_PULSARS])
    span, by_backend = model_utils.get_tspan(psrs), selections.Selection(selections.by_backend)
    low_band = selections.Selection(lambda freqs: {"low": freqs < np.median(freqs)})
    signals = gp_signals.TimingModel(use_svd=True) + _common(psrs, 14) + blocks.red_noise_block(Tspan=span)
    signals += white.MeasurementNoise(parameter.Constant(), parameter.Constant(), by_backend)
    signals += gp_signals.EcorrBasisModel(parameter.Constant(), selection=by_backend, name="")
    signals += gp_signals.BasisGP(_power_law(), utils.createfourierdesignmatrix_dm(nmodes=30), name="dm_gp")
    signals += gp_signals.FourierBasisGP(_power_law(), components=30, selection=low_band, name="band")
    signals += solar_wind.solar_wind_block(swgp_basis="powerlaw", Tspan=span)
    signals += deterministic_signals.PhysicalEphemerisSignal()
    pta = signal_base.PTA([signals(psr) for psr in psrs])
    pta.set_default_params(read_noise(folder("ng15") / "15yr_wn_dict.json"))
    # The residuals hold none of the added terms, so those are weak.
    weak = {"log10_A": -15.5, "gamma": 2.5, "log10_A_sw": -8.0, "gamma_sw": 0.5}
    centre = {p.name: np.zeros(p.size) if p.size else 0.0 for p in pta.params}
    centre |= {name: value for name in centre for end, value in weak.items() if name.endswith(end)}
    return Case(psrs, pta, centre | {name: value for name, value in best_fit().items() if name in centre})


def international() -> Case:
    """Return 120 simulated pulsars with red noise and DM noise, and a common process of 30 frequencies."""
    array, rng = simulate_array(120), np.random.default_rng(0)
    signals = gp_signals.TimingModel(use_svd=True) + blocks.white_noise_block(inc_ecorr=True) + _common(array.psrs, 30)
    signals += blocks.red_noise_block(Tspan=model_utils.get_tspan(array.psrs))
    signals += gp_signals.BasisGP(_power_law(), utils.createfourierdesignmatrix_dm(nmodes=50), name="dm_gp")
    centre = dict(array.params)
    for psr in array.psrs:
        dm = {"log10_A": rng.uniform(-14, -13), "gamma": rng.uniform(1, 3)}
        basis, frequencies = utils.createfourierdesignmatrix_dm(psr.toas, psr.freqs, nmodes=50)
        psr.residuals = psr.residuals + basis @ rng.normal(0, np.sqrt(utils.powerlaw(frequencies, **dm)))
        centre |= {f"{psr.name}_dm_gp_{name}": value for name, value in dm.items()}
    pta = signal_base.PTA([signals(psr) for psr in array.psrs])
    pta.set_default_params(array.noise)
    return Case(array.psrs, pta, centre)


def _common(psrs: list[Any], frequencies: int) -> Any:
    span = model_utils.get_tspan(psrs)
    return blocks.common_red_noise_block(Tspan=span, components=frequencies, gamma_val=GAMMA, name="gw")


def _power_law() -> Any:
    return utils.powerlaw(log10_A=parameter.Uniform(-18, -10), gamma=parameter.Uniform(0, 7))
