"""The forms that an equation may have, and the backtest that chooses among them."""
