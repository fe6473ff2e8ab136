"""What is done to a model's forecasts after it has made them."""
