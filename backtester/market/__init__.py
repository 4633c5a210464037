"""What is known now: prices, rates, volatilities, and scenarios on them."""
