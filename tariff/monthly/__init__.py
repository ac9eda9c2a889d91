"""What is settled by the month, apart from the interval engine: 15.2, 15.5 and 5.12."""
