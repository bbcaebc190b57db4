# A feed's counters are restored with its state and move between replicas. So these rules take
# them by feed and subtract an earlier value: increase() would take a move for a new series.
groups:
  - name: tracec-feeds
    rules:
      - record: feed_outcome:tracec_rows:max
        expr: max by (feed, outcome) (tracec_rows_total)
      - record: feed:tracec_alerts:max
        expr: max by (feed) (tracec_alerts_total{feed!="(other)"})
      - record: feed:tracec_rank_observed:max
        expr: max by (feed) (tracec_rank_observed_total{alpha="0.05", feed!="(other)"})
      - record: feed:tracec_rank_expected:max
        expr: max by (feed) (tracec_rank_expected_total{alpha="0.05", feed!="(other)"})
      - record: feed:tracec_rank_expected:growth30d
        expr: feed:tracec_rank_expected:max - min_over_time(feed:tracec_rank_expected:max[30d])
      - record: feed:tracec_rank:ratio30d
        expr: |
          (feed:tracec_rank_observed:max - min_over_time(feed:tracec_rank_observed:max[30d]))
          / (feed:tracec_rank_expected:growth30d >= 15)

      - alert: TracecNewAlert
        expr: feed:tracec_alerts:max > min_over_time(feed:tracec_alerts:max[15m])
        labels: {severity: warning}
        annotations:
          summary: "tracec has sent an alert for feed {{ $labels.feed }}."
          runbook_url: docs/runbook.md#a-new-alert

      - alert: TracecBudgetExhausted
        expr: max by (feed) (tracec_budget_used >= tracec_budget_limit > 0)
        labels: {severity: info}
        annotations:
          summary: "Feed {{ $labels.feed }} has used the day's alerts, and more are held back."
          runbook_url: docs/runbook.md#the-budget-is-exhausted

      # NESO publishes once a day. Shorten the 36 hours for a faster feed.
      - alert: TracecFeedSilent
        expr: |
          sum by (feed) (feed_outcome:tracec_rows:max{outcome="accepted", feed!="(other)"})
          == sum by (feed) (feed_outcome:tracec_rows:max{outcome="accepted"} offset 36h)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Feed {{ $labels.feed }} has had no new row for 36 hours."
          runbook_url: docs/runbook.md#a-feed-is-silent

      - alert: TracecRejectsRising
        expr: |
          sum by (feed) (
            feed_outcome:tracec_rows:max{outcome="rejected"}
            - min_over_time(feed_outcome:tracec_rows:max{outcome="rejected"}[1h])
          ) > 10
        labels: {severity: warning}
        annotations:
          summary: "Feed {{ $labels.feed }} has had over 10 rows rejected in an hour."
          runbook_url: docs/runbook.md#rejects-are-rising

      - alert: TracecRankCountsHigh
        expr: feed:tracec_rank:ratio30d > 3
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Feed {{ $labels.feed }} has over three times the rare windows that it should."
          runbook_url: docs/runbook.md#rank-counts-are-far-from-the-benchmark

      - alert: TracecRankCountsLow
        expr: feed:tracec_rank:ratio30d < 0.1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Feed {{ $labels.feed }} has under a tenth of the rare windows that it should."
          runbook_url: docs/runbook.md#rank-counts-are-far-from-the-benchmark

  - name: tracec-service
    rules:
      - alert: TracecDown
        expr: absent(tracec_ready)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No tracec consumer answers.
          runbook_url: docs/runbook.md#the-consumer-is-down-stuck-or-lagging

      - alert: TracecConsumerStuck
        expr: |
          max by (instance) (tracec_ready) == 0
          or (
            sum by (instance) (tracec_lag_records) > 0
            and sum by (instance) (increase(tracec_commit_duration_seconds_count[5m])) == 0
          )
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not ready, or has rows to read and commits nothing."
          runbook_url: docs/runbook.md#the-consumer-is-down-stuck-or-lagging

      - alert: TracecConsumerLagging
        expr: sum by (instance) (tracec_lag_records) > 10000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has been over 10,000 records behind for 15 minutes."
          runbook_url: docs/runbook.md#the-consumer-is-down-stuck-or-lagging

      - alert: TracecFollowFailing
        expr: max by (instance) (time() - tracec_follow_last_success_timestamp_seconds) > 6 * 3600
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has not been able to poll NESO's portal."
          runbook_url: docs/runbook.md#a-feed-is-silent
