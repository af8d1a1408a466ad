"""Measurements made up from true states and the stations' sigmas, with no samples behind them."""

from dataclasses import replace

import numpy as np

from .._numeric import Floats, Integers
from ..astro.time import to_ns
from .aberration import aberrated
from .model import MeasurementModel
from .network import Network
from .observations import FIXES, Link, Observations, Quantity


def simulate(
    network: Network,
    link: Link,
    quantities: tuple[Quantity, ...],
    tai_ns: Integers,
    states: Floats,
    random: np.random.Generator,
) -> Observations:
    """What a link would record of states (n, 6), visible or not: with noise, and with its station's biases."""
    model = MeasurementModel(network, link, quantities, tai_ns)
    return recorded(network, Observations(link, quantities, tai_ns, model.values(states)), random)


def recorded(
    network: Network, exact: Observations, random: np.random.Generator, noise: Floats | None = None
) -> Observations:
    """`exact` with noise, and with whatever `apply_biases_and_sigmas` of `network` will take off again.

    `noise` (n, m) is in sigmas; without it, white noise is drawn from `random`.
    Raises `InputError` where neither the measurements nor their station give a sigma.
    """
    link, quantities, width = exact.link, exact.quantities, len(exact.quantities)
    if link != FIXES and network.station(link.receiver).stellar_aberration:
        # The probes below find only what is linear.
        network = replace(network, stations=(network.station(link.receiver).replace(stellar_aberration=False),))
        exact = aberrated(exact, -1)
    covariance = np.asarray(network.apply_biases_and_sigmas(exact).covariance)
    draws = random.standard_normal(exact.values.shape) if noise is None else noise
    if exact.covariance is None:
        values = exact.values + np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)) * draws
    else:
        values = exact.values + np.einsum("nij,nj->ni", np.linalg.cholesky(covariance), draws)
    probes = np.outer([0.0, 1.0], np.ones(width)), np.tile(np.eye(width), (2, 1, 1))
    zero, one = network.apply_biases_and_sigmas(Observations(link, quantities, np.zeros(2, np.int64), *probes)).values
    values = (values - zero) / (one - zero)
    values[:, [one in (Quantity.AZIMUTH, Quantity.RIGHT_ASCENSION) for one in quantities]] %= 2 * np.pi
    lag_ns = 0 if link == FIXES else to_ns(network.station(link.receiver).time_bias_s)
    return Observations(link, quantities, exact.tai_ns + lag_ns, values, exact.covariance, exact.snr_db)
