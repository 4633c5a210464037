"""What the ready strategies are built from. None of it is public."""
