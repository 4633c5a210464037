"""The tables of a result folder. Within a format version, columns are only ever added."""

import pyarrow as pa

FORMAT_VERSION = 1
TIME = pa.timestamp("us", "UTC")
RISK_GREEKS = ("delta", "gamma", "vega", "theta", "rho", "vanna", "volga")
RECORDS_FOLDER = "records"

_TYPES = {"time": TIME, "text": pa.string(), "number": pa.float64(), "count": pa.int64()}


def _schema(columns: str) -> pa.Schema:
    """From words like "symbol:text". A bare name is a number, and `time` comes first."""
    fields = [("time", TIME)]
    for column in columns.split():
        name, _, kind = column.partition(":")
        fields.append((name, _TYPES[kind or "number"]))
    return pa.schema(fields)


_EQUITY = _schema("equity cash pnl unpaid realised unrealised")

SCHEMAS = {
    "equity": _EQUITY,
    "fills": _schema(
        "symbol:text quantity price fee currency:text reference_price reason:text "
        "price_source:text order_number:count multiplier exchange_rate"
    ),
    "positions": _schema(
        "symbol:text quantity price value unrealised currency:text exchange_rate multiplier "
        "price_source:text"
    ),
    "journal": _schema(
        "entry:count account:text currency:text amount symbol:text description:text"
    ),
    "risk": _schema(
        f"underlying:text {' '.join(RISK_GREEKS)} currency:text exchange_rate underlying_price"
    ),
    "attribution": _schema("source:text amount symbol:text"),
    "orders": _schema(
        "order_number:count symbol:text placed:time kind:text quantity filled limit_price "
        "trigger_price package:count status:text reason:text"
    ),
    "fixings": _schema("symbol:text kind:text value"),
    "notices": _schema("kind:text symbol:text message:text"),
}

# Tables that only some runs have.
OPTIONAL_SCHEMAS = {
    "unhedged": _EQUITY,
    "margin": _schema("initial maintenance equity"),
    "contracts": _schema(
        "symbol:text type:text valued_as:text underlying:text nets_under:text chain:text "
        "expiry:time right:text strike exercise:text premium:text base:text legs:text terms:text"
    ),
    "option_inputs": _schema(
        "symbol:text underlying_price volatility rate dividend_yield model:text dividends:text"
    ),
    "currencies": _schema("currency:text net_assets exchange_rate route:text"),
    "ladders": _schema("underlying:text price_return volatility_change days pnl approximation"),
    "stress": _schema("name:text pnl approximation"),
    "value_at_risk": _schema(
        "name:text confidence horizon_days:count value_at_risk expected_shortfall"
    ),
    "limits": _schema("measure:text subject:text value max_value"),
}
