"""Result tables and folders, their metrics and the report."""
