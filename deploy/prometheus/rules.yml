# Each runbook is a heading of docs/runbook.md.
groups:
  - name: gridsettle
    rules:
      - alert: GridsettleNoWorker
        expr: absent(gridsettle_ready == 1)
        for: 2m
        labels: {severity: page, team: platform}
        annotations:
          summary: No worker is settling
          runbook: docs/runbook.md#gridsettlenoworker
      - alert: GridsettleWorkerUnready
        expr: gridsettle_ready == 0 or up{job="gridsettle-worker"} == 0
        for: 2m
        labels: {severity: page, team: platform}
        annotations:
          summary: A worker is down or makes no progress
          runbook: docs/runbook.md#gridsettleworkerunready
      # A stopped replica leaves DNS, so its `up` ends and is never 0. An extra one that lasts under
      # five minutes, as in a rolling update, sets no mark.
      - alert: GridsettleWorkerGone
        expr: >-
          count(up{job="gridsettle-worker"})
          < max_over_time(min_over_time(count(up{job="gridsettle-worker"})[5m:1m])[6h:1m])
        for: 2m
        labels: {severity: page, team: platform}
        annotations:
          summary: There are fewer workers than there were
          runbook: docs/runbook.md#gridsettleworkergone
      - alert: GridsettleResourceFailed
        expr: sum(gridsettle_failed_resources) > 0
        labels: {severity: page, team: platform}
        annotations:
          summary: An error of ours has stopped a resource's settlement
          runbook: docs/runbook.md#gridsettleresourcefailed
      - alert: GridsettleSettingsDiffer
        expr: max(gridsettle_settings_differ) == 1
        for: 10m
        labels: {severity: ticket, team: platform}
        annotations:
          summary: Workers of one group have different parameters
          runbook: docs/runbook.md#gridsettlesettingsdiffer
      - alert: GridsettleLagging
        expr: gridsettle_lag_seconds > 60
        for: 5m
        labels: {severity: page, team: platform}
        annotations:
          summary: A worker is over a minute behind its topics
          runbook: docs/runbook.md#gridsettlelagging
      - alert: GridsettleNoTelemetry
        expr: sum(rate(gridsettle_records_total{topic="meter"}[5m])) == 0
        for: 5m
        labels: {severity: page, team: platform}
        annotations:
          summary: No meter samples are arriving
          runbook: docs/runbook.md#gridsettlenotelemetry
      - alert: GridsettleOutboxStuck
        expr: min_over_time(gridsettle_outbox_messages[5m]) > 0 and on (instance) gridsettle_ready == 0
        for: 1m
        labels: {severity: page, team: platform}
        annotations:
          summary: Committed results are not reaching Kafka
          runbook: docs/runbook.md#gridsettleoutboxstuck
      - alert: GridsettleSlowCloses
        expr: histogram_quantile(0.99, sum by (le) (rate(gridsettle_close_latency_seconds_bucket[15m]))) > 5
        for: 15m
        labels: {severity: ticket, team: platform}
        annotations:
          summary: Intervals take over 5 s to close
          runbook: docs/runbook.md#gridsettleslowcloses
      - alert: GridsettleRejections
        expr: sum by (reason) (increase(gridsettle_rejected_total[15m])) > 0
        labels: {severity: ticket, team: platform}
        annotations:
          summary: Records were rejected
          runbook: docs/runbook.md#gridsettlerejections
      - alert: GridsettleLinesPending
        expr: sum(gridsettle_pending_lines) > 0
        for: 1h
        labels: {severity: ticket, team: desk}
        annotations:
          summary: Lines have waited an hour for an input
          runbook: docs/runbook.md#gridsettlelinespending
      # The sum against its recent peak, since a partition takes its count to its next worker.
      - alert: GridsettleLinesStranded
        expr: >-
          sum(gridsettle_stranded_lines)
          > (max_over_time(sum(gridsettle_stranded_lines)[30m:1m] offset 15m) or vector(0))
        for: 2m
        labels: {severity: ticket, team: desk}
        annotations:
          summary: More lines have passed the record horizon while pending
          runbook: docs/runbook.md#gridsettlelinesstranded
      - alert: GridsettleLedgerBehind
        expr: absent(gridsettle_ledger_ready == 1) or gridsettle_ledger_lag_messages > 50000
        for: 5m
        labels: {severity: page, team: platform}
        annotations:
          summary: The ledger is not keeping up
          runbook: docs/runbook.md#gridsettleledgerbehind
      - alert: GridsettleLedgerUnread
        expr: increase(gridsettle_ledger_unread_total[15m]) > 0
        labels: {severity: ticket, team: platform}
        annotations:
          summary: The ledger could not read a message
          runbook: docs/runbook.md#gridsettleledgerunread
      - alert: GridsettleSourceDown
        expr: gridsettle_gateway_ready == 0 or up{job="gridsettle-gateway"} == 0
        for: 2m
        labels: {severity: page, team: platform}
        annotations:
          summary: The gateway is down, or cannot read one of its sources
          runbook: docs/runbook.md#gridsettlesourcedown
      - alert: GridsettlePointsRejected
        expr: sum by (source) (increase(gridsettle_gateway_published_total{topic="rejected"}[15m])) > 0
        labels: {severity: ticket, team: platform}
        annotations:
          summary: The gateway could not use some of a plant's messages
          runbook: docs/runbook.md#gridsettlepointsrejected
      - alert: GridsettleNotifyDown
        expr: gridsettle_notify_ready == 0 or up{job="gridsettle-notify"} == 0
        for: 2m
        labels: {severity: page, team: platform}
        annotations:
          summary: The notifier is down, or cannot reach a receiver
          runbook: docs/runbook.md#gridsettlenotifydown
      - alert: GridsettleNoticesLate
        expr: increase(gridsettle_notify_messages_total{outcome=~"dropped|unread"}[15m]) > 0 or gridsettle_notify_waiting_seconds > 120
        labels: {severity: ticket, team: platform}
        annotations:
          summary: A notice has waited two minutes, or will never be sent
          runbook: docs/runbook.md#gridsettlenoticeslate
      - alert: GridsettleShelfUnknown
        expr: gridsettle_notify_shelf_known == 0
        for: 5m
        labels: {severity: ticket, team: platform}
        annotations:
          summary: The notifier cannot read the ledger, so shelving has no effect
          runbook: docs/runbook.md#gridsettleshelfunknown
      # The rest name no resource. They stand in while `notify` is not feeding Alertmanager.
      - alert: GridsettleUnitDown
        expr: >-
          sum by (kind) (gridsettle_open_alerts{kind=~"unit_trip|not_responding"}) > 0
          unless on () gridsettle_notify_ready{via="alertmanager"} == 1
        labels: {severity: page, team: desk}
        annotations:
          summary: A resource has tripped, or does not follow its signal
          runbook: docs/runbook.md#gridsettleunitdown
      - alert: GridsettleDeviation
        expr: >-
          sum by (kind) (gridsettle_open_alerts{kind=~"persistent_.*|low_performance_index"}) > 0
          unless on () gridsettle_notify_ready{via="alertmanager"} == 1
        labels: {severity: page, team: desk}
        annotations:
          summary: A resource is paying penalties
          runbook: docs/runbook.md#gridsettledeviation
      - alert: GridsettlePenaltyWarning
        expr: >-
          sum(gridsettle_open_alerts{kind="penalty_warning"}) > 0
          unless on () gridsettle_notify_ready{via="alertmanager"} == 1
        labels: {severity: ticket, team: desk}
        annotations:
          summary: A resource is on course for a penalty
          runbook: docs/runbook.md#gridsettlepenaltywarning
      - alert: GridsettleConduct
        expr: >-
          sum by (kind) (gridsettle_open_alerts{kind=~"off_dispatch|bid_over_threshold"}) > 0
          unless on () gridsettle_notify_ready{via="alertmanager"} == 1
        labels: {severity: ticket, team: desk}
        annotations:
          summary: A resource is past one of the market monitor's thresholds
          runbook: docs/runbook.md#gridsettleconduct
      - alert: GridsettleInputMissing
        expr: >-
          sum by (kind) (gridsettle_open_alerts{kind=~"(stale|frozen)_telemetry|missing_.*|unknown_resource"}) > 0
          unless on () gridsettle_notify_ready{via="alertmanager"} == 1
        labels: {severity: page, team: desk}
        annotations:
          summary: A resource lacks an input
          runbook: docs/runbook.md#gridsettleinputmissing
