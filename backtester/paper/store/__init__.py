"""Paper runs in SQLite or PostgreSQL."""
