"""Learn the hidden state from surveys, forecast from it, and score such forecasts. It knows no biology."""
