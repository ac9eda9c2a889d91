"""Which of the open readings the ISO uses, judged from its own amounts and figures."""
