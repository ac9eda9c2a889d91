"""Alerts: what is wrong with a resource now, said once when it starts and once when it ends."""
