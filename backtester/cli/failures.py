"""How any command ends when it cannot finish."""

import traceback
from types import TracebackType
from typing import Any, NoReturn

import typer
from typer.core import TyperGroup

from backtester.errors import InputError, StrategyError
from backtester.results.wording import printable

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


class Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            _end(f"Error: {error}", error, _BAD_INPUT)
        except StrategyError as error:
            _end(f"{_own_traceback(error.__cause__)}Error: {error}", error, _FAILED)
        except KeyboardInterrupt as error:
            _end("Interrupted.", error, _INTERRUPTED)
        except BrokenPipeError:
            raise
        except OSError as error:
            _end(f"Error: {error}", error, _FAILED)


def _end(message: str, error: BaseException, status: int) -> NoReturn:
    typer.echo(printable("\n".join([message, *getattr(error, "__notes__", ())])), err=True)
    raise typer.Exit(status)


def _own_traceback(error: BaseException | None) -> str:
    """From the strategy's handler down, without the engine's frames that called it."""
    if error is None:
        return ""
    trace = error.__traceback__
    while trace is not None and _is_in_engine(trace):
        trace = trace.tb_next
    return "".join(traceback.format_exception(type(error), error, trace))


def _is_in_engine(trace: TracebackType) -> bool:
    module: str = trace.tb_frame.f_globals.get("__name__", "")
    return module.startswith("backtester.") and not module.startswith("backtester.strategies")
