import math
from datetime import timedelta

import numpy as np

from backtester import Future, Index, Split, TotalReturnSwap
from tests.books.checking import worked
from tests.building import Script, bars, day, play, sources


@worked("kotze-fig3.2-usd")
def test_a_scan_of_so_many_deviations(case):
    given, margins = case.given, []
    scan = {"type": "scan", "deviations": given.std_devs, "window_bars": 4}
    for price in given.futures:
        settles = list(price * np.exp(given.daily_rms_log_return * np.array([0, 1, 2, 1, 0])))
        result = play(
            {},
            bars("F", settle=settles),
            instruments=[Future("F", expiry=day(90), multiplier=given.contract_size)],
            positions={"F": -1},
            cash=1e6,
            warm_up_bars=4,
            margin={"default": scan},
        )
        margins.append(result.table("margin").initial[0])
    move = margins[0] / (given.futures[0] * given.contract_size)
    case.check(
        initial_margin=[round(each / given.round_to) * given.round_to for each in margins],
        max_move=move,
        scan_log=math.log1p(move),
        leaving=["annual_vol"],
    )


@worked("west-4.5")
def test_an_index_through_a_split_and_a_replacement(case):
    states = case.given.states
    prices = dict(
        zip("ABCDEFGH", zip(*(each["prices"] for each in states), strict=True), strict=True)
    )
    data = [bars(name, list(column)) for name, column in prices.items() if name != "H"]
    data += [
        bars("H", list(prices["H"][:4])),
        bars("NEW", [prices["H"][4], *prices["H"][4:]], days=[3, 4, 5]),
    ]
    index = Index(
        "IDX",
        members=dict(zip("ABCDEFGH", states[0]["shares"], strict=True)),
        weighting="capitalisation",
        base_level=case.given.base_level,
        changes=[{"time": day(3.9), "remove": ["H"], "add": {"NEW": states[4]["shares"][-1]}}],
    )
    # The book's k is the index points for a price of 1 in every member.
    script = Script(
        dict.fromkeys(range(6), lambda c: (c.price("IDX"), sum(c.index_shares("IDX").values())))
    )
    play(script, *data, [Split(day(1.9), "D", 10)], instruments=[index])
    level, k = zip(*script.answers.values(), strict=True)
    case.check(level=level, k=k)


@worked("alexander-III.1.17")
def test_a_short_contract_for_difference_settled_once(case):
    given = case.given
    swap = TotalReturnSwap(
        "CFD", underlying="XYZ", expiry=day(60), short_spread=given.seller_spread
    )
    rate = {"value": given.libor, "compounding": "simple", "day_count": "act/360"}
    times = [day(0), day(0) + timedelta(days=360 * given.years)]
    result = play(
        {0: lambda c: c.order("CFD", -given.shares), 1: lambda c: c.order("CFD", given.shares)},
        bars(bid=[given.open_bid, 3.20], ask=[3.31, given.close_ask], times=times),
        instruments=[swap],
        market={"rate": {"USD": rate}},
        execution={"fill": "close"},
    )
    parts = sources(result)
    # The book also nets the cost of funding shares held elsewhere, no part of the contract.
    case.check(
        interest_received=parts["interest"],
        price_gain=parts["delta"] + parts["spread"],
        leaving=["funding_cost", "net"],
    )
