import numpy as np
from scipy.optimize import brentq

from backtester import risk
from backtester.risk.components import Components
from backtester.risk.greeks import beta_mapped, value_delta, value_gamma
from tests.books.checking import worked


def mapped(g, correlations, *keep):
    covariance = np.outer(g.vertex_rate_vols, g.vertex_rate_vols) * correlations
    amounts = risk.map_cash_flows(
        present_values=g.present_value,
        years=g.days / 360,
        vertices=np.divide(g.vertex_days, 360),
        keep=[*keep, "volatility"],
        covariance=covariance,
    )
    return amounts, np.sqrt(amounts @ covariance @ amounts) / g.present_value


@worked("alexander-III.5.1")
def test_map_keeps_value_and_duration(case):
    g = case.given
    case.check(
        mapped=risk.map_cash_flows(
            present_values=g.present_value, years=g.days, vertices=g.vertex_days
        )
    )


@worked("alexander-III.5.2-a")
def test_map_keeps_value_and_volatility(case):
    g = case.given
    amounts, volatility = mapped(g, [[1, g.correlation], [g.correlation, 1]], "value")
    case.check(mapped=amounts, interpolated_vol=volatility)


@worked("alexander-III.5.2-b")
def test_map_keeps_duration_and_volatility(case):
    g = case.given
    amounts, _ = mapped(g, [[1, g.correlation], [g.correlation, 1]], "duration")
    case.check(mapped=amounts, total=amounts.sum())


@worked("alexander-III.5.3")
def test_map_to_three_vertices(case):
    case.check(mapped=mapped(case.given, case.given.correlations, "value", "pv01")[0])


@worked("alexander-III.5.5")
def test_value_deltas(case):
    g = case.given
    units = np.multiply(g.positions, g.point_value)
    deltas = value_delta(delta=units * g.deltas, price=g.prices)
    case.check(value_deltas=deltas, net=deltas.sum())


@worked("alexander-T.III.5.4-5")
def test_delta_gamma_pnl(case):
    g = case.given
    delta = value_delta(delta=np.multiply(g.delta, g.point_values), price=g.prices)
    gamma = value_gamma(gamma=np.multiply(g.gammas, g.point_values), price=g.prices)
    up, down = (
        risk.taylor_pnl(moves=move * np.eye(5), first=delta, second=gamma)
        for move in (g.move, -g.move)
    )
    case.check(value_delta=delta, value_gamma=gamma, pnl_up=up, pnl_down=down)


@worked("alexander-III.5.8")
def test_beta_map(case):
    g = case.given
    units = np.multiply(g.positions, g.point_value)
    deltas = value_delta(delta=units * g.deltas, price=g.prices)
    gammas = value_gamma(gamma=units * g.gammas, price=g.prices)
    delta = beta_mapped(exposures=deltas, betas=g.betas)
    gamma = beta_mapped(exposures=gammas, betas=g.betas, order=2)
    case.check(
        value_deltas=deltas,
        value_gammas=gammas,
        net_value_delta=delta,
        net_value_gamma=gamma,
        pnl=risk.taylor_pnl(moves=[g.index_return], first=delta, second=gamma),
    )


@worked("alexander-III.5.9")
def test_cross_gamma(case):
    g = case.given
    prices = g.value_deltas / np.multiply(g.position_deltas, g.point_values)
    gamma = value_gamma(
        gamma=g.position_gamma * np.sqrt(np.outer(g.point_values, g.point_values)),
        price=np.sqrt(np.outer(prices, prices)),
    )
    case.check(
        prices=prices,
        value_gamma_11_12_22=gamma[np.triu_indices(2)],
        pnl=risk.taylor_pnl(moves=g.returns, first=g.value_deltas, second=gamma),
    )


@worked("alexander-T.III.5.11")
def test_volatility_betas(case):
    g = case.given
    vegas = np.multiply(g.positions, g.vega_per_point) * g.point_value
    by_estimator = np.transpose(g.betas_by_option)
    case.check(net_value_vega=[beta_mapped(exposures=vegas, betas=b) for b in by_estimator])


@worked("alexander-T.III.5.12")
def test_component_vegas(case):
    components = Components(np.array(case.given.eigenvectors), np.ones(3), np.ones(3) / 3)
    case.check(component_vegas=components.exposures(case.given.value_vegas))


@worked("kotze-fig3.2-breaches")
def test_breaches_of_a_margin_band(case):
    g = case.given
    days = np.arange(g.observations)
    tests = [risk.breach_test(days < count, 0.995) for count in np.add(g.below, g.above)]
    case.check(
        coverage=[each.coverage for each in tests],
        breaches_per_year=[each.breaches / each.observations * g.days_per_year for each in tests],
    )


@worked("kotze-3.13")
def test_normal_coverage(case):
    one_sided = brentq(
        lambda level: risk.normal_tail(1.0, level).value_at_risk - case.given.std_devs,
        0.5,
        1 - 1e-9,
    )
    case.check(coverage=2 * one_sided - 1)
