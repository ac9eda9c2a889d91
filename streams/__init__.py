"""The ways in and out: Kafka, Redis and files."""
