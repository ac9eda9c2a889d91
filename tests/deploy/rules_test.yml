# For `promtool test rules`. Each case lists all that fires, so it also shows what stays quiet.
rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 1m

tests:
  - name: a healthy system pages nobody
    interval: 1m
    input_series:
      - &worker {series: 'gridsettle_ready{instance="a"}', values: 1x90}
      - &ledger {series: gridsettle_ledger_ready, values: 1x90}
      - {series: 'up{job="gridsettle-worker"}', values: 1x90}
      - {series: gridsettle_lag_seconds, values: 60x90}
      - {series: 'gridsettle_records_total{topic="meter"}', values: 0+10x90}
      - {series: 'gridsettle_outbox_messages{instance="a"}', values: 5x90}
      - {series: 'gridsettle_close_latency_seconds_bucket{le="5"}', values: 0+10x90}
      - {series: 'gridsettle_close_latency_seconds_bucket{le="+Inf"}', values: 0+10x90}
      - {series: 'gridsettle_rejected_total{reason="future"}', values: 7x90}
      - {series: gridsettle_pending_lines, values: 0x40 3x50}
      - {series: gridsettle_ledger_lag_messages, values: 50000x90}
      - {series: gridsettle_ledger_unread_total, values: 1x90}
      - {series: 'gridsettle_gateway_ready{source="a"}', values: 1x90}
      - {series: 'gridsettle_gateway_published_total{source="a", topic="meter"}', values: 0+9x90}
      - {series: 'gridsettle_open_alerts{kind="persistent_undergeneration"}', values: 0x90}
      - {series: 'gridsettle_notify_ready{via="webhook"}', values: 1x90}
      - {series: gridsettle_notify_waiting_seconds, values: 30x90}
      - {series: gridsettle_notify_shelf_known, values: 1x90}
      - {series: 'gridsettle_notify_messages_total{outcome="sent"}', values: 0+1x90}
    promql_expr_test:
      - &firing
        expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 80m
        exp_samples: []

  - name: nothing is running
    interval: 1m
    input_series:
      - {series: 'up{job="gridsettle-worker"}', values: 0x90}
    promql_expr_test:
      - <<: *firing
        exp_samples:
          - {labels: '{alertname="GridsettleNoWorker"}', value: 1}
          - {labels: '{alertname="GridsettleWorkerUnready"}', value: 1}
          - {labels: '{alertname="GridsettleLedgerBehind"}', value: 1}

  - name: one worker cannot reach Kafka
    interval: 1m
    input_series:
      - *worker
      - *ledger
      - {series: 'gridsettle_ready{instance="b"}', values: 1x70 0x20}
      - {series: 'gridsettle_outbox_messages{instance="b"}', values: 0x70 9x20}
    promql_expr_test:
      - {<<: *firing, eval_time: 72m}
      - <<: *firing
        exp_samples:
          - {labels: '{alertname="GridsettleWorkerUnready"}', value: 1}
          - {labels: '{alertname="GridsettleOutboxStuck"}', value: 1}

  - name: a replica stops and leaves DNS
    interval: 1m
    input_series:
      - *worker
      - *ledger
      - {series: 'up{job="gridsettle-worker", instance="a"}', values: 1x90}
      # It comes back at another address, beside its old self for a moment. Later it is gone.
      - {series: 'up{job="gridsettle-worker", instance="b"}', values: 1x30 stale}
      - {series: 'up{job="gridsettle-worker", instance="c"}', values: _x28 1x41 stale}
    promql_expr_test:
      - {<<: *firing, eval_time: 60m}
      - <<: *firing
        exp_samples:
          - {labels: '{alertname="GridsettleWorkerGone"}', value: 1}

  - name: a resource fails, lines are stranded, and the workers' settings differ
    interval: 1m
    input_series:
      - *worker
      - *ledger
      - {series: gridsettle_failed_resources, values: 0x78 1x12}
      # At first a partition only moves, with its count, and settings differ during a rollout.
      - {series: 'gridsettle_stranded_lines{instance="a"}', values: 4x40 0x50}
      - {series: 'gridsettle_stranded_lines{instance="b"}', values: 0x43 4x30 5x17}
      - {series: gridsettle_settings_differ, values: 0x51 1x8 0x4 1x27}
    promql_expr_test:
      - {<<: *firing, eval_time: 48m}
      - {<<: *firing, eval_time: 60m}
      - <<: *firing
        exp_samples:
          - {labels: '{alertname="GridsettleResourceFailed"}', value: 1}
          - {labels: '{alertname="GridsettleLinesStranded"}', value: 1}
          - {labels: '{alertname="GridsettleSettingsDiffer"}', value: 1}

  - name: everything is slow
    interval: 1m
    input_series:
      - *worker
      - *ledger
      - {series: gridsettle_lag_seconds, values: 61x90}
      - {series: gridsettle_ledger_lag_messages, values: 50001x90}
      - {series: 'gridsettle_close_latency_seconds_bucket{le="5"}', values: 0+9x90}
      - {series: 'gridsettle_close_latency_seconds_bucket{le="10"}', values: 0+10x90}
      - {series: 'gridsettle_close_latency_seconds_bucket{le="+Inf"}', values: 0+10x90}
    promql_expr_test:
      - <<: *firing
        exp_samples:
          - {labels: '{alertname="GridsettleLagging"}', value: 1}
          - {labels: '{alertname="GridsettleLedgerBehind"}', value: 1}
          - {labels: '{alertname="GridsettleSlowCloses"}', value: 1}

  - name: the inputs are bad
    interval: 1m
    input_series:
      - *worker
      - *ledger
      - {series: 'gridsettle_records_total{topic="meter"}', values: 0+10x60 600x30}
      - {series: 'gridsettle_rejected_total{reason="future"}', values: 0x75 1x15}
      - {series: gridsettle_ledger_unread_total, values: 0x75 1x15}
      - {series: gridsettle_pending_lines, values: 3x90}
      - {series: 'gridsettle_open_alerts{kind="stale_telemetry"}', values: 1x90}
      - {series: 'gridsettle_open_alerts{kind="missing_price"}', values: 1x90}
    promql_expr_test:
      - <<: *firing
        exp_samples:
          - {labels: '{alertname="GridsettleNoTelemetry"}', value: 1}
          - {labels: '{alertname="GridsettleRejections"}', value: 1}
          - {labels: '{alertname="GridsettleLedgerUnread"}', value: 1}
          - {labels: '{alertname="GridsettleLinesPending"}', value: 1}
          - {labels: '{alertname="GridsettleInputMissing"}', value: 2}

  - name: units are off their base points
    interval: 1m
    input_series:
      - *worker
      - *ledger
      - {series: 'gridsettle_open_alerts{kind="persistent_over_withdrawal"}', values: 1x90}
      - {series: 'gridsettle_open_alerts{kind="low_performance_index"}', values: 1x90}
      - {series: 'gridsettle_open_alerts{kind="penalty_warning"}', values: 1x90}
      - {series: 'gridsettle_open_alerts{kind="off_dispatch"}', values: 1x90}
    promql_expr_test:
      - <<: *firing
        exp_samples:
          - {labels: '{alertname="GridsettleDeviation"}', value: 2}
          - {labels: '{alertname="GridsettlePenaltyWarning"}', value: 1}
          - {labels: '{alertname="GridsettleConduct"}', value: 1}

  - name: a source is down, and another sends what cannot be read
    interval: 1m
    input_series:
      - *worker
      - *ledger
      - {series: 'gridsettle_gateway_ready{source="a"}', values: 0x90}
      - {series: 'gridsettle_gateway_published_total{source="b", topic="rejected"}', values: 0+1x90}
    promql_expr_test:
      - <<: *firing
        exp_samples:
          - {labels: '{alertname="GridsettleSourceDown"}', value: 1}
          - {labels: '{alertname="GridsettlePointsRejected"}', value: 1}

  - name: the rules that name nobody stand in only once notify cannot reach Alertmanager
    interval: 1m
    input_series:
      - *worker
      - *ledger
      - {series: 'gridsettle_notify_ready{via="alertmanager"}', values: 1x70 0x20}
      - {series: gridsettle_notify_waiting_seconds, values: 0x70 0+60x20}
      - {series: gridsettle_notify_shelf_known, values: 1x70 0x20}
      - {series: 'gridsettle_open_alerts{kind="unit_trip"}', values: 1x90}
      - {series: 'gridsettle_open_alerts{kind="not_responding"}', values: 1x90}
      - {series: 'gridsettle_open_alerts{kind="frozen_telemetry"}', values: 1x90}
      - {series: 'gridsettle_open_alerts{kind="unknown_resource"}', values: 1x90}
    promql_expr_test:
      - {<<: *firing, eval_time: 60m}
      - <<: *firing
        exp_samples:
          - {labels: '{alertname="GridsettleNotifyDown"}', value: 1}
          - {labels: '{alertname="GridsettleNoticesLate"}', value: 1}
          - {labels: '{alertname="GridsettleShelfUnknown"}', value: 1}
          - {labels: '{alertname="GridsettleUnitDown"}', value: 2}
          - {labels: '{alertname="GridsettleInputMissing"}', value: 2}
