"""Forwards count whole days, so a part of a year is run as a whole one at rates scaled to match."""

from datetime import timedelta

from backtester import FxForward, FxOption, FxSpot, Receivable
from backtester.strategies import GreekHedge
from tests.books.checking import worked
from tests.currencies.markets import START, ask, backtest, cash_moved, path

NO_LAG = FxSpot("EURUSD", spot_days=0, fractional=True)
A_YEAR_ON = START + timedelta(365)


@worked("alexander-S.III.5.2.3")
def test_gain_on_foreign_cash(case):
    g = case.given
    euros = g.gbp * ask(
        lambda context: context.exchange_rate("GBP", "EUR"),
        path(1, spot=g.gbp_per_eur, symbol="EURGBP"),
        pair=FxSpot("EURGBP"),
    )
    data = path(2, symbol="EURGBP").assign(close=[g.gbp_per_eur, g.new_gbp_per_eur])
    settings = dict(currency="GBP", cash={"EUR": euros}, market={"rate": {}})
    case.check(eur=euros, gain_gbp=backtest(data=data, pair=FxSpot("EURGBP"), **settings).pnl)


@worked("alexander-III.2.5")
def test_rate_risk_of_a_forward(case):
    g = case.given
    greeks = ask(
        lambda context: context.greeks("EURUSD"),
        path(1, spot=1),
        pair=NO_LAG,
        instruments=[FxForward("F", underlying="EURUSD", delivery=A_YEAR_ON, rate=1)],
        positions={"F": -g.short_amount},
        market={"rate": {"USD": g.domestic_rate * g.years, "EUR": g.foreign_rate * g.years}},
    )
    fall = -1e-4 * g.years
    case.check(pv01_domestic=fall * greeks.rho, pv01_foreign=fall * greeks.dividend_rho)


@worked("alexander-III.2.9")
def test_selling_a_terminal_value_forward(case):
    g = case.given
    spot, rate = 1 / g.spot_foreign_per_domestic, 1 / g.forward_foreign_per_domestic
    settings = dict(
        data=path(2, spot=spot).assign(time=[START, A_YEAR_ON], close=spot),
        pair=NO_LAG,
        market={"rate": {"USD": g.domestic_rate * g.years, "EUR": g.asset_return * g.years}},
    )
    sold = cash_moved(backtest(cash={"EUR": g.domestic_amount / spot}, **settings), but=())["EUR"]
    forward = FxForward("F", underlying="EURUSD", delivery=A_YEAR_ON, rate=rate, fractional=True)
    hedged = backtest(instruments=[forward], positions={"F": -sold}, **settings)
    locked = cash_moved(hedged, but=("interest", "opening"))["USD"]
    greeks = ask(
        lambda context: context.greeks("DUE"),
        instruments=[Receivable("DUE", due=A_YEAR_ON)],
        positions={"DUE": locked},
        **settings,
    )
    case.check(
        foreign_sold_forward=sold,
        domestic_at_maturity=locked,
        present_value=greeks.value,
        pv01=-1e-4 * g.years * greeks.rho,
    )


@worked("kotze-3.7-forward")
def test_a_broken_date_from_a_future(case):
    """With the whole differential as one simple rate, parity is linear in days."""
    g = case.given
    differential = (g.future / g.spot - 1) * 365 / g.future_days
    future, forward = ask(
        lambda context: [
            context.forward_rate("USDZAR", START + timedelta(days))
            for days in (g.future_days, g.forward_days)
        ],
        path(1, spot=g.spot, symbol="USDZAR"),
        pair=FxSpot("USDZAR", spot_days=0),
        market={"rate": {"USD": 0, "ZAR": {"value": differential, "compounding": "simple"}}},
    )
    case.check(futures_premium=future - g.spot, swap_points=forward - g.spot, forward=forward)


@worked("alexander-III.3.8-hedge")
def test_gamma_vega_and_volga_hedge(case):
    g = case.given
    terms = zip("ABCD", g.types, g.strikes, g.days, strict=True)
    options = [
        FxOption(
            symbol,
            underlying="EURUSD",
            right=right,
            strike=strike,
            expiry=START + timedelta(days),
            fractional=True,
        )
        for symbol, right, strike, days in terms
    ]
    settings = dict(
        data=path(1, spot=g.spot),
        pair=NO_LAG,
        instruments=options,
        market={
            "rate": {"USD": g.domestic_rate, "EUR": g.foreign_rate},
            "volatility": {"EURUSD": g.vol},
        },
    )
    hedge = GreekHedge(greeks=["delta", "gamma", "vega", "volga"], hedges=["EURUSD", *"BCD"])
    book = {"A": g.position_in_first}
    solved = backtest(hedge, positions=book, **settings).positions.set_index("symbol").quantity
    rounded = solved[[*"BCD"]].round()
    delta = ask(lambda c: c.greeks("EURUSD").delta, positions={**book, **rounded}, **settings)
    case.check(positions=solved[[*"BCD"]], rounded_positions=rounded, net_delta_rounded=delta)
