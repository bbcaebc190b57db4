# promtool test rules deploy/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 5m

tests:
  - name: each alert is a page, and a feed that moves to another replica is none
    interval: 5m
    input_series:
      - series: 'tracec_alerts_total{feed="gb", instance="a"}'
        values: 7 7 7 stale
      - series: 'tracec_alerts_total{feed="gb", instance="b"}'
        values: _ _ _ 7 7 7 8 9x10
    alert_rule_test:
      - {eval_time: 20m, alertname: TracecNewAlert, exp_alerts: []}
      - eval_time: 30m
        alertname: TracecNewAlert
        exp_alerts:
          - exp_labels: {feed: gb, alerts: "8", severity: warning}
            exp_annotations:
              summary: "tracec has sent an alert for feed gb."
              runbook_url: docs/runbook.md#a-new-alert
      - eval_time: 35m
        alertname: TracecNewAlert
        exp_alerts:
          - exp_labels: {feed: gb, alerts: "9", severity: warning}
            exp_annotations:
              summary: "tracec has sent an alert for feed gb."
              runbook_url: docs/runbook.md#a-new-alert
      - {eval_time: 55m, alertname: TracecNewAlert, exp_alerts: []}

  - name: an alert that was sent while catching up is a page
    interval: 5m
    input_series:
      - series: 'tracec_alerts_total{feed="gb"}'
        values: 7 7 stale _x30 8x10
    alert_rule_test:
      - eval_time: 170m
        alertname: TracecNewAlert
        exp_alerts:
          - exp_labels: {feed: gb, alerts: "8", severity: warning}
            exp_annotations:
              summary: "tracec has sent an alert for feed gb."
              runbook_url: docs/runbook.md#a-new-alert
      - {eval_time: 190m, alertname: TracecNewAlert, exp_alerts: []}

  - name: a feed past the cap pages with the sentence that alerted in its own deployment
    interval: 5m
    input_series:
      - series: 'tracec_alerts_total{feed="f500", job="a"}'
        values: _x5 3x10
      - series: 'tracec_budget_used{feed="f500", job="a"}'
        values: _x5 1x10
      - series: 'tracec_incident_info{feed="f500", job="a", alerted="true", summary="flow fell to 0."}'
        values: _x5 1x10
      - series: 'tracec_incident_info{feed="f500", job="a", alerted="false", summary="hum rose."}'
        values: _x5 1x10
      - series: 'tracec_incident_info{feed="f500", job="b", alerted="true", summary="heat rose."}'
        values: _x5 1x10
      - series: 'tracec_alerts_total{feed="calm", job="a"}'
        values: _x5 3x10
      - series: 'tracec_budget_used{feed="calm", job="a"}'
        values: _x5 0x10
    alert_rule_test:
      - eval_time: 30m
        alertname: TracecNewAlert
        exp_alerts:
          - exp_labels: {feed: f500, alerts: "3", job: a, severity: warning}
            exp_annotations:
              summary: "tracec has sent an alert for feed f500. flow fell to 0."
              runbook_url: docs/runbook.md#a-new-alert
      - {eval_time: 50m, alertname: TracecNewAlert, exp_alerts: []}

  - name: the rules leave to notify what it pages, in its own deployment and while it runs
    interval: 5m
    input_series:
      - series: 'tracec_alerts_total{feed="gb", job="a"}'
        values: 0 1x10 2x5
      - series: 'tracec_alerts_total{feed="gb", job="b"}'
        values: 0 1x15
      - series: 'tracec_feed_silent{feed="gb", job="a"}'
        values: 1x15
      - series: 'tracec_feed_silent{feed="gb", job="b"}'
        values: 1x15
      - series: 'tracec_notify_ready{job="a-notify"}'
        values: 1x4 stale
    alert_rule_test:
      - eval_time: 10m
        alertname: TracecNewAlert
        exp_alerts:
          - exp_labels: {feed: gb, alerts: "1", job: b, severity: warning}
            exp_annotations:
              summary: "tracec has sent an alert for feed gb."
              runbook_url: docs/runbook.md#a-new-alert
      - eval_time: 15m
        alertname: TracecFeedSilent
        exp_alerts:
          - exp_labels: {feed: gb, job: b, severity: warning}
            exp_annotations:
              summary: "Feed gb has stopped sending rows."
              runbook_url: docs/runbook.md#a-feed-is-silent
      - eval_time: 60m
        alertname: TracecNewAlert
        exp_alerts:
          - exp_labels: {feed: gb, alerts: "2", job: a, severity: warning}
            exp_annotations:
              summary: "tracec has sent an alert for feed gb."
              runbook_url: docs/runbook.md#a-new-alert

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
              summary: "Feed gb has stopped sending rows."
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

  - name: a feed's key lands on two partitions
    interval: 5m
    input_series:
      - series: 'tracec_feed_split{feed="gb"}'
        values: _ 1 1
    alert_rule_test:
      - {eval_time: 0m, alertname: TracecFeedSplit, exp_alerts: []}
      - eval_time: 5m
        alertname: TracecFeedSplit
        exp_alerts:
          - exp_labels: {feed: gb, severity: warning}
            exp_annotations:
              summary: "The rows of feed gb arrive on more than one partition."
              runbook_url: docs/runbook.md#a-feed-is-split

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
              summary: "Feed high has far more rare windows than chance would give."
              runbook_url: docs/runbook.md#rank-counts-are-far-from-the-benchmark
      - eval_time: 200m
        alertname: TracecRankCountsLow
        exp_alerts:
          - exp_labels: {feed: low, severity: warning}
            exp_annotations:
              summary: "Feed low has far fewer rare windows than chance would give."
              runbook_url: docs/runbook.md#rank-counts-are-far-from-the-benchmark

  - name: twice the benchmark is outside the band if it is steady, and inside if it came in one run
    interval: 5m
    input_series:
      - series: 'tracec_rank_observed_total{feed="steady", alpha="0.05"}'
        values: 0+0.1x960
      - series: 'tracec_rank_observed_total{feed="run", alpha="0.05"}'
        values: 0x400 96x560
      - series: 'tracec_rank_expected_total{feed="steady", alpha="0.05"}'
        values: 0+0.05x960
      - series: 'tracec_rank_expected_total{feed="run", alpha="0.05"}'
        values: 0+0.05x960
    alert_rule_test:
      - eval_time: 80h
        alertname: TracecRankCountsHigh
        exp_alerts:
          - exp_labels: {feed: steady, severity: warning}
            exp_annotations:
              summary: "Feed steady has far more rare windows than chance would give."
              runbook_url: docs/runbook.md#rank-counts-are-far-from-the-benchmark

  - name: one deployment goes away while another is up, and a replaced pod is no outage
    interval: 5m
    input_series:
      - series: 'tracec_ready{namespace="a", instance="1"}'
        values: 1 1 stale
      - series: 'tracec_ready{namespace="b", instance="2"}'
        values: 1 1 stale
      - series: 'tracec_ready{namespace="b", instance="3"}'
        values: _ _ 1x600
    alert_rule_test:
      - {eval_time: 5m, alertname: TracecDown, exp_alerts: []}
      - eval_time: 20m
        alertname: TracecDown
        exp_alerts:
          - exp_labels: {namespace: a, severity: critical}
            exp_annotations:
              summary: "No tracec consumer answers."
              runbook_url: docs/runbook.md#the-consumer-is-down-stuck-or-lagging
      - eval_time: 48h
        alertname: TracecDown
        exp_alerts:
          - exp_labels: {namespace: a, severity: critical}
            exp_annotations:
              summary: "No tracec consumer answers."
              runbook_url: docs/runbook.md#the-consumer-is-down-stuck-or-lagging

  - name: a deployment never comes up
    interval: 5m
    input_series:
      - series: 'up{job="tracec", deployment="a"}'
        values: 0x5
      - series: 'up{job="tracec", deployment="b"}'
        values: 1x5
      - series: 'tracec_ready{job="tracec", deployment="b"}'
        values: 1x5
    alert_rule_test:
      - eval_time: 10m
        alertname: TracecDown
        exp_alerts:
          - exp_labels: {job: tracec, deployment: a, severity: critical}
            exp_annotations:
              summary: "No tracec consumer answers."
              runbook_url: docs/runbook.md#the-consumer-is-down-stuck-or-lagging

  - name: nothing of tracec is scraped
    interval: 5m
    input_series:
      - series: 'up{job="other"}'
        values: 1x5
    alert_rule_test:
      - eval_time: 10m
        alertname: TracecDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No tracec consumer answers."
              runbook_url: docs/runbook.md#the-consumer-is-down-stuck-or-lagging
      - {eval_time: 10m, alertname: TracecNotifyDown, exp_alerts: []}
      - {eval_time: 10m, alertname: TracecIngestDown, exp_alerts: []}

  - name: every row is rejected
    interval: 5m
    input_series:
      - series: 'tracec_rejecting_all'
        values: 0 0 1x5
    alert_rule_test:
      - {eval_time: 5m, alertname: TracecRejectingAll, exp_alerts: []}
      - eval_time: 20m
        alertname: TracecRejectingAll
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "tracec rejects every row, so it watches nothing."
              runbook_url: docs/runbook.md#every-record-is-rejected

  - name: notify goes away, or is not ready for one of its receivers
    interval: 5m
    input_series:
      - series: 'tracec_notify_ready{namespace="a", receiver="webhook"}'
        values: 1 1 stale
      - series: 'tracec_notify_ready{namespace="b", receiver="webhook"}'
        values: 1x6
      - series: 'tracec_notify_ready{namespace="b", receiver="alertmanager"}'
        values: 1 1 0x4
      - series: 'tracec_notify_ready{namespace="c", receiver="webhook", instance="1"}'
        values: 1x6
      - series: 'tracec_notify_ready{namespace="c", receiver="webhook", instance="2"}'
        values: 0x6
    alert_rule_test:
      - {eval_time: 5m, alertname: TracecNotifyDown, exp_alerts: []}
      - eval_time: 20m
        alertname: TracecNotifyDown
        exp_alerts:
          - exp_labels: {namespace: a, severity: critical}
            exp_annotations:
              summary: "No tracec notify is ready, so incidents page nobody."
              runbook_url: docs/paging.md#notify-is-down
          - exp_labels: {namespace: b, severity: critical}
            exp_annotations:
              summary: "No tracec notify is ready, so incidents page nobody."
              runbook_url: docs/paging.md#notify-is-down

  - name: pages wait, though no request fails
    interval: 5m
    input_series:
      - series: 'tracec_notify_waiting_seconds{receiver="webhook"}'
        values: 0 30 90 150 0
    alert_rule_test:
      - {eval_time: 10m, alertname: TracecPagesWaiting, exp_alerts: []}
      - eval_time: 15m
        alertname: TracecPagesWaiting
        exp_alerts:
          - exp_labels: {receiver: webhook, severity: critical}
            exp_annotations:
              summary: "A page has waited over 2 minutes for webhook to take it."
              runbook_url: docs/paging.md#pages-wait
      - {eval_time: 20m, alertname: TracecPagesWaiting, exp_alerts: []}

  - name: pages fail, and are dropped
    interval: 5m
    input_series:
      - series: 'tracec_notify_failing_seconds{receiver="webhook"}'
        values: 0 20 0 100 400 0
      - series: 'tracec_notify_dropped_total{receiver="webhook"}'
        values: 0x20 1x30
      - series: 'tracec_notify_dropped_total{receiver="alertmanager"}'
        values: 1x50
    alert_rule_test:
      - {eval_time: 15m, alertname: TracecPagesFailing, exp_alerts: []}
      - eval_time: 20m
        alertname: TracecPagesFailing
        exp_alerts:
          - exp_labels: {receiver: webhook, severity: critical}
            exp_annotations:
              summary: "A page has not reached webhook for over 5 minutes."
              runbook_url: docs/paging.md#pages-fail-or-are-dropped
      - eval_time: 10m
        alertname: TracecPagesDropped
        exp_alerts:
          - exp_labels: {receiver: alertmanager, severity: critical}
            exp_annotations:
              summary: "alertmanager refused a page, which was given up."
              runbook_url: docs/paging.md#pages-fail-or-are-dropped
      - eval_time: 2h
        alertname: TracecPagesDropped
        exp_alerts:
          - exp_labels: {receiver: webhook, severity: critical}
            exp_annotations:
              summary: "webhook refused a page, which was given up."
              runbook_url: docs/paging.md#pages-fail-or-are-dropped
      - {eval_time: 3h, alertname: TracecPagesDropped, exp_alerts: []}

  - name: ingest drops values, and then goes away
    interval: 5m
    input_series:
      - series: 'tracec_ingest_ready'
        values: 1x6 stale
      - series: 'tracec_ingest_dropped_values_total{bound="max_feeds"}'
        values: 0 0 5+5x4
    alert_rule_test:
      - {eval_time: 5m, alertname: TracecIngestDropping, exp_alerts: []}
      - eval_time: 25m
        alertname: TracecIngestDropping
        exp_alerts:
          - exp_labels: {bound: max_feeds, severity: warning}
            exp_annotations:
              summary: "tracec ingest drops values that are past ingest.max_feeds."
              runbook_url: docs/deployment.md#ingest-is-down-or-drops-values
      - {eval_time: 25m, alertname: TracecIngestDown, exp_alerts: []}
      - eval_time: 45m
        alertname: TracecIngestDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No tracec ingest is ready, so no rows come from its topics."
              runbook_url: docs/deployment.md#ingest-is-down-or-drops-values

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

  - name: a feed is set aside, and a scorer is not compiled
    interval: 1m
    input_series:
      - series: 'tracec_feed_set_aside{instance="a", feed="kiln"}'
        values: _x5 1x5
      - series: 'tracec_scorer_interpreted{instance="a"}'
        values: 0x10
      - series: 'tracec_scorer_interpreted{instance="b"}'
        values: 1x10
    alert_rule_test:
      - {eval_time: 3m, alertname: TracecFeedSetAside, exp_alerts: []}
      - eval_time: 7m
        alertname: TracecFeedSetAside
        exp_alerts:
          - exp_labels: {feed: kiln, severity: warning}
            exp_annotations:
              summary: "Feed kiln is set aside after an error, and is not watched."
              runbook_url: docs/runbook.md#a-feed-is-set-aside
      - eval_time: 7m
        alertname: TracecScorerInterpreted
        exp_alerts:
          - exp_labels: {instance: b, severity: warning}
            exp_annotations:
              summary: "b could not compile its scorer, and is many times slower."
              runbook_url: docs/runbook.md#the-scorer-runs-as-python
