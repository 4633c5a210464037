"""Orders, fills and costs."""
