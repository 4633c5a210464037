"""Faults: each is stored and sent to the webhook once, however many cycles it lasts."""

import logging
from collections.abc import Sequence
from typing import Any

import httpx

from backtester.dates import to_datetime
from backtester.paper.feeds.requests import client
from backtester.paper.store.runs import Fault

_TIMEOUT_SECONDS = 5.0
_MAX_IN_A_MESSAGE = 20

log = logging.getLogger("backtester.paper")


def fault_fields(fault: Fault) -> dict[str, Any]:
    return {**fault._asdict(), "time": to_datetime(fault.time).isoformat()}


def send(webhook: str, name: str, faults: Sequence[Fault]) -> bool:
    """Whether it was delivered. `text` is what chat services show."""
    faults = faults[-_MAX_IN_A_MESSAGE:]
    lines = "\n".join(f"{name}: {fault.kind}: {fault.message}" for fault in faults)
    body = {"run": name, "text": lines, "faults": [fault_fields(fault) for fault in faults]}
    try:
        with (
            client(httpx.URL(webhook), _TIMEOUT_SECONDS) as web,
            web.stream("POST", webhook, json=body) as reply,
        ):
            if reply.is_success:
                return True
            cause = f"it answered {reply.status_code}"
    except httpx.HTTPError as error:
        cause = type(error).__name__
    log.warning("the webhook was not told, and will be tried again next cycle: %s", cause)
    return False
