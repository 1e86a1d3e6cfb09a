"""The ledger's columns, their ranges and the units they may be given in."""

REQUIRED = ("unit_id", "rated_kva")
DATES = ("commissioned_on", "scrapped_on")
TEXTS = ("unit_id", "station_id", "model", "manufacturer")
WORDS = ("scrap_reason", "cooling", "paper", "oxygen")
# A `location` is the site only if it proves to hold one unit at a time.
SITES = ("site_id", "location")
# These stay in `units` under their own titles too.
LOAD_FIGURES = ("peak_load_kva", "annual_energy_kwh")
# These inform the others, and are carried into `units` under their own titles.
CLUES = ("manufactured_on", "status", "insulation", "type")
RANGES = {
    "rated_kva": (0.1, 5e6),
    "latitude": (-90, 90),
    "longitude": (-180, 360),
    "voltage_kv": (0, 1500),
    "supplier_score": (-1e9, 1e9),
    "no_load_current_pct": (0, 100),
    "no_load_loss_w": (0, 1e8),
    "impedance_pct": (0, 100),
    "load_loss_w": (0, 1e8),
    "ground_resistance_ohm": (0, 1e9),
    "top_oil_rise_k": (1, 150),
    "hot_spot_gradient_k": (0, 100),
    "load_growth_pct": (-20, 30),
    "mean_load_pu": (0, 2),
    "peak_load_pu": (0, 3),
    "peak_load_kva": (0, 2e7),
    "annual_energy_kwh": (0, 1e11),
    "customers": (0, 1e8),
    "failure_cost": (0, 1e15),
    "replacement_cost": (0, 1e15),
}
# A default in place of one of these would change the unit's rate, so a bad cell refuses the row.
DECISIVE = (
    *("rated_kva", "top_oil_rise_k", "hot_spot_gradient_k"),
    *("load_growth_pct", "mean_load_pu", "peak_load_pu"),
)

_WATTS = {"W": 1, "kW": 1e3, "MW": 1e6, "watts": 1, "瓦": 1, "千瓦": 1e3}
_PER_CENT: dict[str, float] = {"%": 1, "pct": 1, "percent": 1, "pu": 100}
_PER_UNIT = {"pu": 1, "%": 0.01, "pct": 0.01, "percent": 0.01}
_KELVIN = {"K": 1, "°C": 1, "degC": 1, "°F": 5 / 9}
_DEGREES = dict.fromkeys(("deg", "degrees", "decimal degrees", "DD", "WGS84", "度"), 1)
_MONEY = {"USD": 1, "EUR": 1, "GBP": 1, "CNY": 1, "RMB": 1, "元": 1, "k": 1e3, "千元": 1e3, "万元": 1e4}
APPARENT_POWER: dict[str, float] = {"kVA": 1, "MVA": 1e3, "VA": 1e-3, "千伏安": 1, "兆伏安": 1e3}
REAL_POWER = {unit: _WATTS[unit] / 1e3 for unit in ("kW", "MW", "千瓦")}
_ENERGY: dict[str, float] = {"kWh": 1, "MWh": 1e3, "GWh": 1e6, "千瓦时": 1, "万千瓦时": 1e4, "万kWh": 1e4}
_A_YEAR = ("", "/year", "/yr", "/y", "/a", " per year", "/年")
# The first is the column's own. MWA is a slip for MVA that asset software prints.
UNITS: dict[str, dict[str, float]] = {
    "rated_kva": {**APPARENT_POWER, "MWA": 1e3},
    "latitude": {**_DEGREES, "N": 1, "S": -1},
    "longitude": {**_DEGREES, "E": 1, "W": -1},
    "voltage_kv": {"kV": 1, "V": 1e-3, "volts": 1e-3, "千伏": 1, "伏": 1e-3},
    "supplier_score": {"points": 1, "%": 1, "分": 1},
    "no_load_current_pct": _PER_CENT,
    "no_load_loss_w": _WATTS,
    "impedance_pct": _PER_CENT,
    "load_loss_w": _WATTS,
    "ground_resistance_ohm": {"ohm": 1, "ohms": 1, "Ω": 1, "欧": 1, "欧姆": 1},
    "top_oil_rise_k": _KELVIN,
    "hot_spot_gradient_k": _KELVIN,
    "load_growth_pct": {"%": 1, "pct": 1, "%/year": 1, "%/yr": 1, "% per year": 1, "%/年": 1},
    "mean_load_pu": _PER_UNIT,
    "peak_load_pu": _PER_UNIT,
    "peak_load_kva": APPARENT_POWER | REAL_POWER,
    "annual_energy_kwh": {unit + per: factor for per in _A_YEAR for unit, factor in _ENERGY.items()},
    "customers": {"count": 1, "number": 1, "户": 1, "个": 1},
    "failure_cost": _MONEY,
    "replacement_cost": _MONEY,
}
