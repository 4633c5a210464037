"""The fields of native data, and the headings that other files give them."""

import re
import unicodedata
from functools import lru_cache

PRICES = ("open", "high", "low", "close", "bid", "ask", "settle")
BAR_FIELDS = ("open", "high", "low", "close", "volume", "bid", "ask", "settle", "open_interest")
CHAIN_FIELDS = ("bid", "ask", "close", "settle", "volume", "open_interest")

# Each field's headings as `heading_key` spells them, the most telling first.
_TIMES = {
    "time": "datetime timestamp quotedatetime quotedate tradedate date time observationdate "
    "timeperiod datadate asofdate pricedate effectivedate exdate exdividenddate exeffdate "
    "timeutc dateutc datetimeutc timestamputc gmttime datum data fecha day",
    "known": "known",
    "expiry": "expiry expiration expirationdate expirydate expiredate dtoptexpiry",
    "first_notice": "firstnotice firstnoticedate",
    "pay_date": "paydate paymentdate paytime payabledate",
    "announced": "announced announcementdate declarationdate",
}
_NUMBERS = {
    "open": "open openprice otwarcie eroffnung ouverture apertura",
    "high": "high highprice najwyzszy hoch plushaut maximo",
    "low": "low lowprice najnizszy tief plusbas minimo",
    "close": "close closelast closeprice closingprice last lastprice price zamkniecie schluss "
    "schlusskurs zuletzt cloture dernier cierre ultimo pxlast value adjclose adjustedclose",
    "volume": "volume totalvolume tradevolume vol wolumen volumen",
    "bid": "bid bidprice bestbid",
    "ask": "ask askprice offer bestoffer bestask",
    "settle": "settle settlement settleprice settlementprice",
    "open_interest": "openinterest openint oi",
    "strike": "strike strikeprice",
    "underlying_price": "underlyingprice underlyinglast",
    "rate": "rate",
    "dividend": "dividend dividends dividendamount cashamount",
    "split": "split splits stocksplits splitratio",
}
_LABELS = {
    "symbol": "underlying underlyingsymbol symbol ticker",
    "root": "root",
    "right": "right optiontype putcall callput cp cpflag type",
    "option_symbol": "optionsymbol optionroot contractsymbol occsymbol",
    "contract_month": "contractmonth",
    "time_of_day": "timeofday",
    "unit": "unit",
    "currency": "currency",
    "adjusted": "adjusted",
}

TIME_FIELDS, NUMBER_FIELDS = tuple(_TIMES), tuple(_NUMBERS)
HEADINGS = {name: words.split() for name, words in (_TIMES | _NUMBERS | _LABELS).items()}
FIELD_NAMES = tuple(HEADINGS)


@lru_cache(maxsize=4096)
def heading_key(heading: str) -> str:
    """A heading without its case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", heading).casefold())
