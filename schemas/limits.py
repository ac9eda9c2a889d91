"""Bounds on input, far above real use. Anything beyond one is refused."""

MESSAGE_BYTES = 256 * 1024
OUTPUT_BYTES = 900 * 1024  # of a message that we make. Kafka takes 1 MB unless told otherwise
POINTS_MESSAGE_BYTES = 4 * 1024 * 1024  # a plant's, which may hold a whole scan
NESTING_DEPTH = 32
NAME_CHARACTERS = 200
MAGNITUDE = 1_000_000  # of any MW, MWh or price
DOLLARS = 10**12
CURVE_STEPS = 12
INTERVAL_SECONDS = 3600
INTERVALS_PER_HOUR = 600  # of one resource: one for each tick
RECORDS_PER_HOUR = 10_000  # likewise, with the withdrawn
PRICE_PERIOD_SECONDS = 25 * 3600
HOLD_SECONDS = 31 * 24 * 3600
SNAP_SECONDS = 450
OUTAGE_DAYS = 400
FIRST_YEAR = 1990
LAST_YEAR = 2199
REJECTED_PAYLOAD_BYTES = 64 * 1024

# What may wait for a registration, in one partition.
UNREGISTERED_HOURS = 72
UNREGISTERED_RESOURCES = 10_000
FREED_NAMES = 100_000  # that are remembered after their hours were let go

# Of a file of records.
ROW_BYTES = 256 * 1024
COLUMNS = 16_384  # as in a sheet
JSON_FIELDS = 1000
SAMPLES_PER_HOUR = 360_000  # of one kind, for each resource that has any: 100 a second
SPARSE_SHEET_CELLS, SHEET_CELLS_PER_FILLED = 1_000_000, 10  # from A1 to the farthest
# What a small file may unpack to, and a larger one for each of its bytes.
SMALL_FILE_BYTES, BYTES_PER_BYTE = 32_000_000, 50
SMALL_FILE_CELLS, CELLS_PER_BYTE = 4_000_000, 25
TEXT_BYTES_PER_BYTE = 8  # held at once: a sheet's, or that of a million cells of Parquet
ZIP_MEMBER_BYTES = 25_000  # the least that one counts for
