"""How much equity the positions need behind them."""
