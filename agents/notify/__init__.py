"""`gridsettle notify`: the alerts topic to people. docs/notices.md is its manual."""
