"""Interest-rate curves, built from the quotes known now."""
