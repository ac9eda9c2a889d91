"""The worker: Faust agents, the commit order, metrics and health."""
