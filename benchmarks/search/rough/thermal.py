"""Cycles and a reactor, by Cantera."""

from functools import cache

import cantera

from benchmarks.search.rough.task import YES, task
from evosift.models.outcome import Outputs

_water, _refrigerant = cache(cantera.Water), cache(cantera.Hfc134a)
_gas = cache(lambda: cantera.Solution("h2o2.yaml", transport_model=None))


def _change_pressure(fluid: cantera.PureFluid, pressure: float, efficiency: float) -> float:
    """In a turbine or a compressor. Gives the rise in enthalpy."""
    before = fluid.h
    fluid.SP = fluid.s, pressure
    rise = (fluid.h - before) * (efficiency if fluid.h < before else 1 / efficiency)
    fluid.HP = before + rise, pressure
    return rise


def steam_cycle(boiler: float, live: float, reheat: float, reheated: float, bleed: float) -> Outputs | None:
    """The cost of power from a cycle with reheat and a feed heater. Hotter steel costs more, in steps of grade."""
    if not boiler > reheat > bleed:
        return None
    water, condenser = _water(), 8e3
    try:
        water.PQ = condenser, 0
        condensate = water.h
        water.PQ = bleed * 1e5, 0
        feed = water.h
        water.TP = live, boiler * 1e5
        heat, work = water.h - feed, -_change_pressure(water, reheat * 1e5, 0.88) - 120 * boiler
        cold = water.h
        water.TP = reheated, reheat * 1e5
        heat, work = heat + water.h - cold, work - _change_pressure(water, bleed * 1e5, 0.88)
        work -= (water.h - feed) / (water.h - condensate) * _change_pressure(water, condenser, 0.88)
    except cantera.CanteraError:
        return None
    grades = sum(temperature > limit for temperature in (live, reheated) for limit in (720, 790, 850))
    return {"f": heat / work * (1 + 0.016 * grades + 2e-4 * boiler), "dry": float(water.Q < 0.93)}


def heat_pump(low: float, middle: float, high: float, superheat: float) -> Outputs | None:
    """The cost of a two-stage chiller. It crashes where heat would flow uphill; compressors come in whole units."""
    fluid = _refrigerant()
    try:
        fluid.PQ = high * 1e5, 0
        liquid, condensing = fluid.h, fluid.T
        fluid.PQ = middle * 1e5, 0
        flashed = fluid.h
        fluid.PQ = low * 1e5, 1
        evaporating = fluid.T
        if not low < middle < high or condensing <= 303 or evaporating + superheat >= 268:
            return None
        fluid.TP = evaporating + superheat, low * 1e5
        flow = 1e5 / (fluid.h - flashed)
        volume, power = flow * fluid.v, flow * _change_pressure(fluid, middle * 1e5, 0.75)
        discharged = fluid.h
        fluid.PQ = middle * 1e5, 1
        power += flow * (discharged - flashed) / (fluid.h - liquid) * _change_pressure(fluid, high * 1e5, 0.75)
    except cantera.CanteraError:
        return None
    areas = 25 / (268 - evaporating - superheat / 2) + 25 / (condensing - 303)
    return {"f": power / 1e3 + areas + 2 * -(-volume // 0.02), "no_droplets": float(superheat < 2 + low)}


def igniter(temperature: float, pressure: float, richness: float, dilution: float) -> Outputs | None:
    """The least preheat and compression that light hydrogen within 1 ms. It crashes if it is not lit within 10."""
    gas = _gas()
    gas.TPX = temperature, pressure * 1e5, {"H2": 2 * richness, "O2": 1, "N2": dilution}
    reactor = cantera.IdealGasConstPressureReactor(gas, clone=False)
    network = cantera.ReactorNet([reactor])
    network.rtol, network.atol = 1e-4, 1e-10
    steps = 0
    try:
        while temperature + 200 > reactor.T:
            if network.step() > 0.01 or (steps := steps + 1) > 2000:  # or the integrator has stalled
                return None
        gas.equilibrate("HP")
    except cantera.CanteraError:
        return None
    cost = temperature / 1000 + 0.03 / pressure + 0.05 * richness
    return {"f": cost, "prompt": float(network.time > 1e-3), "flame": gas.T}


TASKS = [
    task(
        steam_cycle, 2.505773, {"dry": YES}, boiler=(30, 250), live=(650, 900), reheat=(3, 100), reheated=(650, 900),
        bleed=(0.5, 30),
    ),
    task(heat_pump, 43.43232, {"no_droplets": YES}, low=(0.5, 3), middle=(1.5, 10), high=(6, 20), superheat=(0.5, 5)),
    task(
        igniter, 0.9905615, {"prompt": YES, "flame": {"min": 1700, "max": 2000}}, temperature=(800, 1300),
        pressure=(0.1, 20),
        richness=(0.1, 3), dilution=(2, 15),
    ),
]  # fmt: skip
