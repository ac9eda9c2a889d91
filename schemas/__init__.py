"""The records in and out, their stored forms, and the settings."""
