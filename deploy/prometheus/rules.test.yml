# promtool test rules deploy/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 5m

tests:
  - name: an alert is news, and a feed that moves to another replica is not
    interval: 5m
    input_series:
      - series: 'tracec_alerts_total{feed="gb", instance="a"}'
        values: 7 7 7 stale
      - series: 'tracec_alerts_total{feed="gb", instance="b"}'
        values: _ _ _ 7 7 7 8x10
    alert_rule_test:
      - {eval_time: 20m, alertname: TracecNewAlert, exp_alerts: []}
      - eval_time: 30m
        alertname: TracecNewAlert
        exp_alerts:
          - exp_labels: {feed: gb, severity: warning}
            exp_annotations:
              summary: "tracec has sent an alert for feed gb."
              runbook_url: docs/runbook.md#a-new-alert
      - {eval_time: 55m, alertname: TracecNewAlert, exp_alerts: []}

  - name: the budget runs out and renews
    interval: 5m
    input_series:
      - series: 'tracec_budget_used{feed="gb"}'
        values: 1 2 0
      - series: 'tracec_budget_limit{feed="gb"}'
        values: 2 2 2
    alert_rule_test:
      - {eval_time: 0m, alertname: TracecBudgetExhausted, exp_alerts: []}
      - eval_time: 5m
        alertname: TracecBudgetExhausted
        exp_alerts:
          - exp_labels: {feed: gb, severity: info}
            exp_annotations:
              summary: "Feed gb has used the day's alerts, and more are held back."
              runbook_url: docs/runbook.md#the-budget-is-exhausted
      - {eval_time: 10m, alertname: TracecBudgetExhausted, exp_alerts: []}

  - name: one batch a day is no silence, and a missed one is
    interval: 5m
    input_series:
      - series: 'tracec_rows_total{feed="gb", outcome="accepted"}'
        values: 0x287 48x287 96x600
    alert_rule_test:
      - {eval_time: 47h, alertname: TracecFeedSilent, exp_alerts: []}
      - {eval_time: 83h, alertname: TracecFeedSilent, exp_alerts: []}
      - eval_time: 85h
        alertname: TracecFeedSilent
        exp_alerts:
          - exp_labels: {feed: gb, severity: warning}
            exp_annotations:
              summary: "Feed gb has had no new row for 36 hours."
              runbook_url: docs/runbook.md#a-feed-is-silent

  - name: a few rejects pass, and a burst does not
    interval: 5m
    input_series:
      - series: 'tracec_rows_total{feed="gb", outcome="rejected"}'
        values: 500 501 502 550x20
    alert_rule_test:
      - {eval_time: 10m, alertname: TracecRejectsRising, exp_alerts: []}
      - eval_time: 15m
        alertname: TracecRejectsRising
        exp_alerts:
          - exp_labels: {feed: gb, severity: warning}
            exp_annotations:
              summary: "Feed gb has had over 10 rows rejected in an hour."
              runbook_url: docs/runbook.md#rejects-are-rising
      - {eval_time: 90m, alertname: TracecRejectsRising, exp_alerts: []}

  - name: rank counts leave the benchmark in either direction
    interval: 5m
    input_series:
      - series: 'tracec_rank_observed_total{feed="high", alpha="0.05"}'
        values: 100+4x40
      - series: 'tracec_rank_expected_total{feed="high", alpha="0.05"}'
        values: 100+1x40
      - series: 'tracec_rank_observed_total{feed="fine", alpha="0.05"}'
        values: 100+1x40
      - series: 'tracec_rank_expected_total{feed="fine", alpha="0.05"}'
        values: 100+1x40
      - series: 'tracec_rank_observed_total{feed="low", alpha="0.05"}'
        values: 100x40
      - series: 'tracec_rank_expected_total{feed="low", alpha="0.05"}'
        values: 100+1x40
    alert_rule_test:
      - {eval_time: 70m, alertname: TracecRankCountsHigh, exp_alerts: []}
      - {eval_time: 70m, alertname: TracecRankCountsLow, exp_alerts: []}
      - eval_time: 3h
        alertname: TracecRankCountsHigh
        exp_alerts:
          - exp_labels: {feed: high, severity: warning}
            exp_annotations:
              summary: "Feed high has over three times the rare windows that it should."
              runbook_url: docs/runbook.md#rank-counts-are-far-from-the-benchmark
      - eval_time: 3h
        alertname: TracecRankCountsLow
        exp_alerts:
          - exp_labels: {feed: low, severity: warning}
            exp_annotations:
              summary: "Feed low has under a tenth of the rare windows that it should."
              runbook_url: docs/runbook.md#rank-counts-are-far-from-the-benchmark

  - name: the consumer goes away
    interval: 5m
    input_series:
      - series: 'tracec_ready{instance="a"}'
        values: 1 1 stale
    alert_rule_test:
      - {eval_time: 5m, alertname: TracecDown, exp_alerts: []}
      - eval_time: 20m
        alertname: TracecDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No tracec consumer answers."
              runbook_url: docs/runbook.md#the-consumer-is-down-stuck-or-lagging

  - name: an idle consumer is not stuck, and one with unread rows is
    interval: 1m
    input_series:
      - series: 'tracec_ready{instance="a"}'
        values: 1x60
      - series: 'tracec_lag_records{instance="a"}'
        values: 0x29 5x30
      - series: 'tracec_commit_duration_seconds_count{instance="a"}'
        values: 9x60
    alert_rule_test:
      - {eval_time: 25m, alertname: TracecConsumerStuck, exp_alerts: []}
      - eval_time: 45m
        alertname: TracecConsumerStuck
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: "a is not ready, or has rows to read and commits nothing."
              runbook_url: docs/runbook.md#the-consumer-is-down-stuck-or-lagging

  - name: a consumer that is never ready is stuck
    interval: 5m
    input_series:
      - series: 'tracec_ready{instance="a"}'
        values: 0x5
    alert_rule_test:
      - eval_time: 15m
        alertname: TracecConsumerStuck
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: "a is not ready, or has rows to read and commits nothing."
              runbook_url: docs/runbook.md#the-consumer-is-down-stuck-or-lagging

  - name: a busy consumer lags without being stuck
    interval: 1m
    input_series:
      - series: 'tracec_lag_records{instance="a"}'
        values: 50000x30
      - series: 'tracec_commit_duration_seconds_count{instance="a"}'
        values: 0+5x30
    alert_rule_test:
      - {eval_time: 10m, alertname: TracecConsumerLagging, exp_alerts: []}
      - eval_time: 20m
        alertname: TracecConsumerLagging
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: "a has been over 10,000 records behind for 15 minutes."
              runbook_url: docs/runbook.md#the-consumer-is-down-stuck-or-lagging
      - {eval_time: 20m, alertname: TracecConsumerStuck, exp_alerts: []}

  - name: the portal stays away
    interval: 5m
    input_series:
      - series: 'tracec_follow_last_success_timestamp_seconds{instance="a"}'
        values: 0x100
    alert_rule_test:
      - {eval_time: 5h, alertname: TracecFollowFailing, exp_alerts: []}
      - eval_time: 7h
        alertname: TracecFollowFailing
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: "a has not been able to poll NESO's portal."
              runbook_url: docs/runbook.md#a-feed-is-silent
