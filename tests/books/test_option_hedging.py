from datetime import UTC, date, datetime, timedelta

import numpy as np

from backtester import Equity, Future, FxSpot
from backtester.hedging import exact_hedge
from backtester.hedging.rules import Leland
from backtester.strategies import DeltaHedge, GreekHedge
from tests.books.checking import worked
from tests.building import bars, play
from tests.options.chains import CLOSE, held, option


@worked("kotze-2.4.1")
def test_delta_neutral(case):
    spot, book = case.given.spot, case.given.option
    (shares,) = exact_hedge([book["qty"] * book["delta"]], [[1]]).positions
    case.check(shares=shares, cash=-shares * spot - book["qty"] * book["price"])


@worked("kotze-2.4.2")
def test_delta_and_gamma_neutral(case):
    spot, book, hedge = case.given.spot, case.given.option, case.given.hedge_option
    risk = [book["qty"] * book["delta"], book["qty"] * book["gamma"]]
    shares, options = exact_hedge(risk, [[1, hedge["delta"]], [0, hedge["gamma"]]]).positions
    cash = -shares * spot - book["qty"] * book["price"] - options * hedge["price"]
    case.check(shares=shares, hedge_options=options, cash=cash)


@worked("alexander-III.3.1")
def test_a_written_call(case):
    g = case.given
    hedge = exact_hedge([g.option_units * g.delta], [[1]])
    value = hedge.positions[0] * g.spot + g.option_units * g.option_price
    after = value + hedge.left[0] * (g.new_spot - g.spot)
    case.check(shares=hedge.positions[0], value=value, value_after=after)


@worked("alexander-III.3.2")
def test_two_options_net(case):
    net = np.dot(case.given.units, case.given.deltas)
    working = ("position_deltas", "net_position_delta", "net_delta_per_gross_unit")
    case.check(shares=exact_hedge([net], [[1]]).positions[0], leaving=working)


@worked("alexander-III.3.3")
def test_a_gamma_hedge_in_contracts(case):
    g = case.given
    size, move = g.shares_per_contract, g.new_spot - g.spot
    risk = g.contracts * size * np.array([g.delta, g.gamma])
    hedge = exact_hedge(risk, [[1, size * g.hedge_delta], [0, size * g.hedge_gamma]])
    shares, contracts = hedge.positions
    options = g.contracts * g.price_per_contract + contracts * g.hedge_price_per_contract
    case.check(
        hedge_contracts=contracts,
        shares=shares,
        portfolio_value=options + shares * g.spot,
        total_pnl=hedge.left @ [move, move**2 / 2],
        leaving=("delta_pnl", "gamma_pnl"),
    )


@worked("alexander-III.3.8-hedge")
def test_gamma_vega_and_volga_of_currency_options(case):
    g, names = case.given, ["A", "B", "C", "D"]
    options = [
        option(name, underlying="GBPUSD", right=right, strike=strike, days=days, fractional=True)
        for name, right, strike, days in zip(names, g.types, g.strikes, g.days, strict=True)
    ]
    settings = {
        "instruments": [FxSpot("GBPUSD"), *options],
        "market": {
            "rate": {"USD": g.domestic_rate, "GBP": g.foreign_rate},
            "volatility": {"GBPUSD": g.vol},
        },
        "execution": CLOSE,
    }
    data, book = bars("GBPUSD", [g.spot]), {"A": g.position_in_first}
    strategy = GreekHedge(greeks=["gamma", "vega", "volga"], hedges=names[1:])
    found = [held(play(strategy, data, positions=book, **settings))[name] for name in names[1:]]
    rounded = dict(zip(names[1:], np.round(found), strict=True))
    delta = play({}, data, positions={**book, **rounded}, **settings).risk.delta[0]
    case.check(positions=found, rounded_positions=np.round(found), net_delta_rounded=delta)


def margined(symbol, right, strike, expiry, multiplier):
    terms = {"expiry": date.fromisoformat(expiry), "multiplier": multiplier, "premium": "margined"}
    return option(symbol, right=right, strike=strike, **terms)


@worked("west-ex8.5.5")
def test_a_collar_of_margined_options(case):
    g = case.given
    quoted = sorted(g.options, key=lambda each: each["strike"])
    grid = {
        "type": "grid",
        "days": [261],
        "strikes": [each["strike"] for each in quoted],
        "quotes": [[each["vol"] for each in quoted]],
    }
    options = [
        margined(each["type"], each["type"], each["strike"], g.expiry, g.multiplier)
        for each in quoted
    ]
    result = play(
        DeltaHedge("XYZ"),
        bars(close=[g.future], times=[g.value_date]),
        instruments=[Future("XYZ", expiry=g.expiry, multiplier=g.multiplier), *options],
        positions={each["type"]: each["qty"] for each in quoted},
        market={"volatility": {"XYZ": grid}},
        execution=CLOSE,
    )
    case.check(book_mark=result.positions.eval("quantity * price * multiplier").sum())


@worked("west-ex8.5.6")
def test_variation_margin_on_hedged_puts(case):
    g = case.given
    dates, futures, volatilities = (
        [each[key] for each in g.days] for key in ("date", "future", "vol")
    )
    result = play(
        {},
        bars(close=futures, times=dates),
        bars("VOL", volatilities, times=dates),
        instruments=[
            Future("XYZ", expiry=g.expiry, multiplier=g.multiplier),
            margined("PUT", "put", g.strike, g.expiry, g.multiplier),
        ],
        positions={"PUT": g.put_qty, "XYZ": g.futures_qty},
        market={"volatility": {"XYZ": {"series": "VOL"}}},
    )
    case.check(pnl=result.equity.cash.iloc[-1])


def replicated(g, spots, steps):
    """A sold call and its hedge, by mark. The option delivers, so its last delta is 1 or 0."""
    start = datetime(2010, 1, 1, tzinfo=UTC)
    times = [start + timedelta(days=365 * g.years * step / steps) for step in range(steps + 1)]
    call = option(strike=g.strike, expiry=times[-1], settlement="physical")
    result = play(
        DeltaHedge("XYZ"),
        bars(close=spots, times=times[: len(spots)]),
        instruments=[Equity("XYZ", fractional=True), call],
        positions={"CALL": -1},
        market={"rate": {"USD": g.rate}, "volatility": {"XYZ": g.volatility}},
        execution=CLOSE,
    )
    fills, marks = result.fills, result.equity.set_index("time")
    bought = fills[fills.reason == "order"].groupby("time").quantity.sum()
    delta = bought.reindex(marks.index, fill_value=0.0).cumsum().to_numpy()
    prices = result.positions.query("symbol == 'CALL'").price.tolist()
    value = np.array([*prices, *fills.query("reason == 'expiry'").price])
    portfolio = marks.equity.to_numpy() + value
    growth = np.exp(g.rate * g.years * (1 - np.arange(len(spots)) / steps))
    return delta, value, portfolio, (portfolio - delta * spots) * growth


@worked("henaff-table-3.1", "henaff-table-9.1-consistent")
def test_a_hedge_along_a_path(case):
    delta, value, portfolio, face = replicated(case.given, case.given.spots, case.given.steps)
    error = portfolio[-1] - value[-1]
    case.check(
        delta=delta, option=value, hedge_portfolio=portfolio, bond_face=face, final_error=error
    )


@worked("henaff-9.1-initial-hedge")
def test_the_opening_hedge(case):
    spot = case.given.spot
    (delta,), (price,), (portfolio,), (face,) = replicated(case.given, [spot], 1)
    cash = portfolio - delta * spot
    case.check(
        price=price,
        delta=delta,
        stock_cost=delta * spot,
        cash=cash,
        bond_face=face,
        zero_bond_price=cash / face,
    )


@worked("henaff-9.3-leland-derived")
def test_leland_volatility(case):
    g = case.given
    rules = [
        Leland(cost=cost / 2, interval_years=g.rebalance_interval_years)
        for cost in g.round_trip_costs
    ]
    case.check(leland_volatility=[rule.volatility_adjustment(-1)(g.volatility) for rule in rules])
