#!/bin/sh
# Writes the secrets that compose.yaml needs into ./secrets. Those that exist are kept.
set -eu
cd "$(dirname "$0")"
# The containers run as several users, so the files are readable and the folder is what is closed.
mkdir -p secrets
chmod 700 secrets
for name in token redis_password ledger_password grafana_password; do
  [ -s "secrets/$name" ] || od -An -N24 -tx1 /dev/urandom | tr -d ' \n' >"secrets/$name"
  chmod 644 "secrets/$name"
done
# Yours to fill in, with an address on each line: see docs/notices.md.
touch secrets/notify_to
chmod 644 secrets/notify_to
