"""Zero curves from quotes, and the formulas of bonds and of options on rates."""
