"""A clarifier and a network in plain NumPy, one face and one pipe at a time."""

import numpy as np
from scipy.optimize import brentq

from pbmcore.bdf import Status, Stepper
from pbmcore.clarifier import Clarifier
from pbmcore.network import ONE, OUTSIDE, OVERFLOW, UNDERFLOW, Network

HOUR, DAY = 3600.0, 86400.0
BSM1 = {"area": 1500.0, "depth": 4.0, "feed_depth": 1.8, "v0": 474 / DAY, "r": 0.576}
BSM1 |= {"blanket_solids": 3.0}
#: In kg/m³. In a thinner suspension, the law allows the flux that it does here.
THIN = 1.0
FLOWS = 18061 / DAY, 18831 / DAY


def sludge_flux(above, below, water, v0, r):
    """Godunov's flux, from the ends and the turning points that a bracketing search finds."""

    def slope(x):
        return water + v0 * np.exp(-r * x) * (1 - r * x)

    low, high = sorted([above, below])
    thin = np.clip(THIN, low, high)
    inflection = np.clip(2 / r, low, high)
    points = [low, thin, high]
    for a, b in ((thin, inflection), (inflection, high)):
        if slope(a) * slope(b) < 0:
            points.append(brentq(slope, a, b))
    fluxes = [water * x + v0 * np.exp(-r * max(x, THIN)) * max(x, THIN) for x in points]
    return min(fluxes) if above <= below else max(fluxes)


def settling(number, lone, masses, design, overflow=0.0, underflow=0.0):
    """dN/dt, as (layer, class), from the fluxes between layers."""
    v0, r, dz = design["v0"], design["r"], design["depth"] / len(number)
    solids, rates = number @ masses, np.zeros_like(number)
    for j in range(1, len(number)):
        offset = j * dz - design["feed_depth"]
        water = (-overflow if offset < 1e-9 else underflow) / design["area"]
        flux = sludge_flux(solids[j - 1], solids[j], water, v0, r)
        zone = v0 * np.exp(-r * np.maximum(solids, design.get("compression_from", 0)))
        flux -= design.get("compression", 0) * (zone[j - 1] - zone[j]) / (r * dz)
        velocity = np.minimum(water + lone, flux / solids[j - 1 if flux >= 0 else j])
        carried = velocity * np.where(velocity >= 0, number[j - 1], number[j])
        reach = design.get("dispersion_reach", 0) * (overflow + underflow)
        if abs(offset) < reach:
            y = abs(offset) / reach
            mixing = design["dispersion"] * (overflow + underflow) * np.exp(-(y**2) / (1 - y))
            carried -= mixing * (number[j] - number[j - 1]) / dz
        rates[j - 1] -= carried / dz
        rates[j] += carried / dz
    return rates


def transport(number, volumes, streams):
    """dN/dt from `streams` (origin, target, flow): an origin is a row or a feed; None is out."""
    rates = np.zeros_like(number)
    for origin, target, flow in streams:
        carried = flow * (number[origin] if isinstance(origin, int) else origin)
        if isinstance(origin, int):
            rates[origin] -= carried / volumes[origin]
        if target is not None:
            rates[target] += carried / volumes[target]
    return rates


def fed_clarifier(lone, feed, layers, flows=FLOWS, masses=None, **design):
    """One clarifier with a constant feed. By default its state is in kg/m³."""
    masses = np.ones(len(lone)) if masses is None else masses
    clarifier = Clarifier(np.array(lone), masses, layers=layers, **BSM1 | design)
    network = Network(
        [clarifier],
        np.array([clarifier.area * clarifier.depth]),
        masses,
        pipes=[(OUTSIDE, OVERFLOW, 0), (0, OVERFLOW, OUTSIDE), (0, UNDERFLOW, OUTSIDE)],
        flows=[(0, ONE, sum(flows)), (1, ONE, flows[0]), (2, ONE, flows[1])],
        feeds=[(0, ONE, ONE)],
    )
    network.set_feed(0, np.array(feed, float))
    return network


def run(system, start, times, atol=1e-10, breakpoints=None, rtol=1e-6, highest=None):
    """The states at `times`, and the stepper. `highest` takes the peaks of the gauges."""
    stepper, out = Stepper(system), np.empty((len(times), system.size))
    stepper.set_tolerances(rtol, atol * np.ones(system.size))
    start = start * np.ones(system.size)
    if highest is not None:
        stepper.monitor.watch(np.array(times, float), highest, np.zeros_like(highest))
    assert stepper.solve(start, np.array(times, float), breakpoints, out) == Status.SUCCESS
    return out, stepper


def differences(function, state):
    """The Jacobian of `function` by central differences."""
    steps = 1e-6 * np.maximum(np.abs(state), 1e-3)
    columns = [function(state + step) - function(state - step) for step in np.diag(steps)]
    return np.transpose(columns) / (2 * steps)
