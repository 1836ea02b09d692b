"""Synthetic ships for the tests: small builders, and random plants drawn from a `random.Random`."""

import pytest

from shipgrid import Scenario, simulate

L32 = {"load": [0.25, 0.5, 0.75, 0.85, 1.0], "g_per_kwh": [210, 197, 190, 183, 186]}
C32 = {"load": [0.25, 0.5, 0.75, 0.85, 1.0], "g_per_kwh": [237.1, 218.1, 215.0, 212.9, 204]}
QUARTERS = [0.25, 0.5, 0.75, 1]
DUAL_FUEL = {
    "name": "DG",
    "rated_kw": 2880,
    "alternator_efficiency": 0.96,
    "fuel": "LNG",
    "sfoc": {"load": QUARTERS, "g_per_kwh": [190, 166, 156, 152]},
    "pilot": {"fuel": "MDO", "load": QUARTERS, "g_per_kwh": [8, 4, 2.4, 1.8]},
    "slip_share": 0.031,
}
PRIORITIES = ("vital", "essential", "comfort")


def genset(name, price=0.2, **keys):
    """1,000 kW at a flat price, unless the keys say otherwise."""
    return {"name": name, "rated_kw": 1000, "cost": {"linear": price}, **keys}


def load(kw, name="load", **keys):
    return {"name": name, "kw": kw, **keys}


def event(at, do, target, **keys):
    return {"at": at, "do": do, "target": target, **keys}


def buses(*names):
    return [{"name": name} for name in names]


def tie(first, second, **keys):
    return {"name": f"{first}-{second}", "between": [first, second], **keys}


TWO_SETS = {
    "generator": [genset("G", 0, sfoc=L32), genset("H", 0, rated_kw=1500, sfoc=L32)],
    "load": [load([1900, 1700, 1300, 900], flexible={"min_share": 0.8, "quadratic": 1e-3})],
}


def kw(result, name, within=1e-3):
    return pytest.approx(result.dispatch[name].tolist(), abs=within)


def steered_kw(result, name):
    """To the controller's default tolerance."""
    return kw(result, name, within=1.5)


def run(options=None, **keys):
    """Simulate, in this process, the scenario with these keys. No test expects a plan that fails its check."""
    result = simulate(Scenario.model_validate(keys), **{"backend": "local", **(options or {})})
    assert result.summary.status != "not_converged", (result.summary.incidents, result.summary.solves)
    return result


def steer(options=None, **keys):
    """The same under the controller, and without the best plan to compare with."""
    return run({"strategy": "padmm", "best": False, **(options or {})}, **keys)


def tiny_ship(rng):
    """Few enough steps and sets, on a grid of 100 kW, for every plan on that grid to be tried."""
    steps, places = rng.randint(1, 4), ["a", "b"][: rng.randint(1, 2)]

    def sometimes(chance, **keys):
        return keys if rng.random() < chance else {}

    def a_set(name):
        rated = rng.choice([200, 300, 400])
        least = rng.choice([0, 100, 200])
        return {
            "name": name,
            "bus": rng.choice(places),
            "rated_kw": rated,
            "min_kw": least,
            "cost": {
                "constant": rng.randint(0, 20),
                "linear": rng.randint(10, 30) / 100,
                "quadratic": rng.randint(-2, 4) / 1e4,
            },
            **sometimes(0.3, ripple={"amplitude": rng.randint(1, 10), "period_kw": rng.choice([70, 100, 230])}),
            **sometimes(0.2, valve_point={"amplitude": rng.randint(1, 20), "rad_per_kw": rng.choice([0.02, 0.031416])}),
            **sometimes(0.2 * (least < rated), forbidden_kw=[[rated - 100, rated]]),
            **sometimes(0.15, must_run=True),
            **sometimes(0.3, initial_kw=rated),
            **sometimes(0.4, start_cost=rng.randint(1, 40)),
            **sometimes(0.25, min_up=f"{rng.randint(2, 3)}h"),
            **sometimes(0.25, min_down=f"{rng.randint(2, 3)}h"),
            **sometimes(0.25, ramp_kw_per_min=rng.choice([100, 200]) / 60),
            **sometimes(0.3, initial_for=f"{rng.randint(0, 2)}h"),
        }

    sets = [a_set(f"G{n}") for n in range(rng.randint(1, 3))]
    if len(sets) > 1 and rng.random() < 0.3:
        sets[1] = sets[0] | {"name": "G1"}
    band = {"soc_min": 0.375, "soc_max": 0.625, "soc": rng.choice([0.125, 0.25, 0.5, 0.5, 0.5, 0.75, 0.875])}
    battery = {"name": "B", "bus": rng.choice(places), "power_kw": 100, "capacity_kwh": 800, **band}
    shore = {"name": "S", "bus": rng.choice(places), "limit_kw": 100, "price_per_kwh": 0.22, "connected": True}
    loads = [
        load(
            [100 * rng.randint(0, 3) for _ in range(steps)],
            f"L{n}",
            bus=rng.choice(places),
            priority=rng.choice(PRIORITIES),
        )
        for n in range(rng.randint(1, 2))
    ]
    trip = event(f"{rng.randrange(steps)}h", "trip", "G0", planned=True)
    return {
        "bus": buses(*places),
        "tie": [tie("a", "b", **sometimes(0.7, limit_kw=rng.choice([0, 100, 200])))] * (len(places) - 1),
        "generator": sets,
        "load": loads,
        "rules": {**sometimes(0.25, reserve="n-1"), **sometimes(0.2, max_load=0.75)},
        **sometimes(0.35, battery=[battery | {"efficiency": rng.choice([1, 1, 0.9])}]),
        **sometimes(0.15, shore=[shore]),
        **sometimes(0.2, event=[trip | sometimes(0.5, until=f"{int(trip['at'][0]) + 1}h")]),
    }


def tiny_hybrid(rng):
    """A tiny ship with a family of sets, a limited tie, and mostly a battery on each side of it."""
    ship = tiny_ship(rng)
    first = ship["generator"][0]
    terms = {"constant": first["cost"]["constant"] + rng.randint(0, 3), "linear": first["cost"]["linear"] + 0.01}
    dearer = first | {"name": "G1", "cost": first["cost"] | terms}
    sets = [first, dearer | ({"initial_kw": first["rated_kw"]} if rng.random() < 0.2 else {}), *ship["generator"][2:]]
    batteries = [
        {"name": f"B{n}", "bus": bus, "power_kw": 100, "capacity_kwh": rng.choice([400, 800])}
        | {"efficiency": rng.choice([1, 1, 0.9]), "soc_min": 0.25, "soc_max": 0.75, "soc": rng.choice([0.25, 0.5, 0.5])}
        for n, bus in enumerate(rng.choice(["ab", "ab", "ba", "aa", "b"]))
    ]
    loads = [one | {"bus": rng.choice("ab"), "kw": one["kw"][:3]} for one in ship["load"]]
    events = [one for one in ship.get("event", []) if one["at"] < "3"]
    network = {"bus": buses("a", "b"), "tie": [tie("a", "b", limit_kw=rng.choice([100, 100, 200]))]}
    return ship | network | {"generator": sets, "battery": batteries, "load": loads, "event": events}


def random_ship(rng, coupled=True):
    """Any topology, every kind of device, and events of every kind that happens to a ship."""
    steps, places = rng.randint(2, 6), [f"bus{n}" for n in range(rng.randint(1, 4))]

    def sometimes(chance, **keys):
        return keys if rng.random() < chance else {}

    def a_set(name):
        rated = rng.randint(400, 2000)
        alternator = {"load": [0.3, 0.5, 0.75, 1], "efficiency": [0.923, 0.957, 0.967, 0.971]}
        keys = {
            "name": name,
            "bus": rng.choice(places),
            "rated_kw": rated,
            "sfoc": rng.choice([L32, C32]),
            **sometimes(0.3, min_kw=rng.randint(0, rated // 2)),
            **sometimes(0.3, alternator_efficiency=rng.choice([0.95, alternator])),
            **sometimes(0.3, ripple={"amplitude": rng.randint(1, 5), "period_kw": rng.randint(200, 700)}),
            **sometimes(0.1, valve_point={"amplitude": rng.randint(1, 9), "rad_per_kw": 0.007}),
            **sometimes(0.15, forbidden_kw=[[0.55 * rated, 0.7 * rated]]),
            **sometimes(0.15, must_run=True),
            **sometimes(0.3, initial_kw=0.8 * rated),
        }
        couplings = {
            **sometimes(0.4, start_cost=rng.randint(1, 30)),
            **sometimes(0.3, start_time=f"{rng.randint(1, 2)}h"),
            **sometimes(0.2, min_up=f"{rng.randint(2, 3)}h"),
            **sometimes(0.2, min_down=f"{rng.randint(2, 3)}h"),
            **sometimes(0.25, ramp_kw_per_min=rng.randint(3, 15)),
            **sometimes(0.3, initial_for=f"{rng.choice([0, 30, 60])}min"),
        }
        return keys | couplings if coupled else keys

    def a_load(name):
        flexible = {"min_share": 0.7, "quadratic": 1e-3, **sometimes(0.5, ripple={"amplitude": 1, "period_kw": 50})}
        keys = {"bus": rng.choice(places), "priority": rng.choice(PRIORITIES), **sometimes(0.25, flexible=flexible)}
        return load([rng.randint(0, 900) for _ in range(steps)], name, **keys)

    def a_battery(name):
        sizes = {"power_kw": rng.randint(100, 600), "capacity_kwh": rng.randint(200, 1500)}
        charge = sometimes(0.4, soc=rng.choice([0.02, 0.1, 0.37, 0.9, 1]))
        return {"name": name, "bus": rng.choice(places), **sizes, **charge}

    pairs = [(one, other) for n, one in enumerate(places) for other in places[:n] if rng.random() < 0.7]
    shore = {"name": "quay", "bus": rng.choice(places), "limit_kw": 500, "price_per_kwh": 0.14, "connected": True}
    ship = {
        "bus": buses(*places),
        "tie": [
            tie(*pair, closed=rng.random() < 0.8, **sometimes(0.6, limit_kw=rng.randint(50, 800))) for pair in pairs
        ],
        "generator": [a_set(f"G{n}") for n in range(rng.randint(1, 4))],
        "battery": [a_battery(f"B{n}") for n in range(rng.choice([0, 0, 1, 2]) * coupled)],
        "shore": [shore] * (rng.random() < 0.2),
        "load": [a_load(f"L{n}") for n in range(rng.randint(1, 4))],
        "rules": {**sometimes(0.25, reserve="n-1"), **sometimes(0.25, max_load=0.85)},
    }

    def an_event():
        kind = rng.choice([kind for kind in ("generator", "battery", "bus", "tie", "shore", "load") if ship[kind]])
        do = rng.choice(
            {"tie": ["open", "close"], "shore": ["open"], "load": ["add_load", "set_load"]}.get(kind, ["trip"])
        )
        at = rng.randrange(steps)
        keys = {
            **sometimes(0.5, until=f"{at + rng.randint(1, 2)}h"),
            **sometimes(kind == "load", kw=rng.randint(0, 900)),
        }
        return event(f"{at}h", do, rng.choice(ship[kind])["name"], planned=rng.random() < 0.3, **keys)

    return ship | {"event": [an_event() for _ in range(rng.randint(0, 3))]}


def with_random_rules(rng, ship):
    """With modes that draw on every rule, and machines with dynamics of their own."""
    steps, sets = len(ship["load"][0]["kw"]), [*ship["generator"], *ship.get("engine", []), *ship.get("fuel_cell", [])]

    def sometimes(chance, **keys):
        return keys if rng.random() < chance else {}

    def some_rules():
        return {
            **sometimes(0.4, reserve=rng.choice(["none", "n-1", "worst-failure", "worst-failure"])),
            **sometimes(0.25, max_load=rng.choice([0.7, 0.9, 1])),
            **sometimes(0.3, min_running=rng.randint(0, len(sets))),
            **sometimes(0.2, reserve_hold="40min"),
            **sometimes(0.35, ride_through=True),
        }

    for unit in sets:
        unit |= sometimes(0.2, max_load=0.8)
    for unit in ship["generator"]:
        unit |= sometimes(0.5, load_step=rng.choice([0.25, 0.5, 1.1])) | sometimes(0.3, inertia_s=rng.choice([1.2, 3]))
        unit |= sometimes(0.3, droop=0.05, engine_s=rng.choice([0.2, 0.5]))
    for battery in ship["battery"]:
        battery |= sometimes(0.7, droop=rng.choice([0.01, 0.02, 0.1]))
    modes = [{"name": name, **some_rules()} for name in ("sea", "dp")]
    if (ship["battery"] or ship["shore"]) and not any(unit.get("must_run") for unit in sets):
        modes.append({"name": "port", "engines_off": True})
    changes = [
        event(f"{(at := 30 * rng.randrange(2 * steps))}min", "mode", mode["name"], planned=rng.random() < 0.8)
        | sometimes(0.7, until=f"{at + 30 * rng.randint(1, 5)}min")
        for mode in modes
    ]
    dynamics = sometimes(0.25, load_reduction_after="0.2s") | sometimes(0.2, isochronous=True)
    return ship | {"rules": some_rules(), "mode": modes, "event": ship["event"] + changes, "dynamics": dynamics}


def converter(first, second, efficiency=0.9, **keys):
    return {"name": f"{first}>{second}", "between": [first, second], "rated_kw": 1000, "efficiency": efficiency, **keys}


def random_machinery(rng, coupled=True):
    """A random ship with shafts, DC buses, converters in any topology, and every newer key."""
    ship = random_ship(rng, coupled)
    steps, boards = len(ship["load"][0]["kw"]), [bus["name"] for bus in ship["bus"]]

    def sometimes(chance, **keys):
        return keys if rng.random() < chance else {}

    def efficiency():
        curve = {"load": [0.1, 0.25, 0.5, 1], "efficiency": [0.8, 0.9, 0.95, rng.choice([0.94, 0.97])]}
        return rng.choice([rng.randint(85, 100) / 100, curve])

    def link(*ends):
        keys = {"name": f"C{len(ship['converter'])}", "rated_kw": rng.randint(200, 1200)}
        ship["converter"].append(
            converter(*rng.sample(ends, 2), efficiency(), **keys, **sometimes(0.2, reversible=False))
        )

    def a_set(name, bus):
        like = rng.choice(random_ship(rng, coupled)["generator"])
        return {key: value for key, value in like.items() if key != "alternator_efficiency"} | {
            "name": name,
            "bus": bus,
        }

    ship |= {"engine": [], "fuel_cell": [], "converter": [], "fuel": {"hydrogen": {"price_per_t": 2500}}}
    for shaft in [f"shaft{n}" for n in range(rng.randint(0, 2))]:
        ship["bus"].append({"name": shaft, "kind": "shaft"})
        gas = {"fuel": "LNG", "pilot": {"g_per_kwh": [8, 2], "load": [0.25, 1]}, "slip_share": 0.03}
        for n in range(rng.choice([0, 1, 1, 2])):
            keys = sometimes(0.6, gear_efficiency=0.97) | sometimes(0.4, **gas)
            ship["engine"].append(a_set(f"{shaft} ME{n}", shaft) | keys)
        ship["load"].append(load([rng.randint(0, 900) for _ in range(steps)], f"{shaft} screw", bus=shaft))
        link(shaft, rng.choice(boards))
    if rng.random() < 0.6 or not ship["converter"]:
        ship["bus"].append({"name": "dc", "kind": "dc"})
        cell = {key: value for key, value in a_set("FC", "dc").items() if key != "sfoc"}
        falling = {"load": [0.1, 0.3, 1], "efficiency": [0.45, 0.55, 0.42]}
        ship["fuel_cell"] += [cell | {"efficiency": rng.choice([0.5, falling])}] * (rng.random() < 0.7)
        drive = {"efficiency": efficiency(), "rated_kw": 600, "regenerates": True}
        ship["load"].append(load([rng.randint(-400, 600) for _ in range(steps)], "winch", bus="dc", **drive))
        for battery in ship["battery"]:
            battery |= sometimes(0.6, bus="dc") | sometimes(0.5, wear_per_kwh=0.02)
        for _ in range(rng.choice([1, 1, 2])):
            link("dc", rng.choice(boards))
    if rng.random() < 0.25:
        link(*rng.sample([bus["name"] for bus in ship["bus"]], 2))
    for shore in ship["shore"]:
        shore |= sometimes(0.7, price_per_kwh=[rng.randint(-5, 30) / 100 for _ in range(steps)])
    lost = rng.choice([*ship["converter"], *ship["engine"], *ship["fuel_cell"]])["name"]
    ship["event"] += [event(f"{rng.randrange(steps)}h", "trip", lost, planned=rng.random() < 0.3)] * (
        rng.random() < 0.4
    )
    return ship
