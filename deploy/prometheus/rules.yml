# These rules watch the service. Incidents are paged by `tracec notify`: see docs/paging.md.
#
# A deployment is known by the target labels cluster, namespace, job and deployment, any of which
# may be absent. Two deployments must differ in one of them.
groups:
  - name: tracec-service
    rules:
      - record: deployment:tracec_ready:sum
        expr: sum by (cluster, namespace, job, deployment) (tracec_ready)
      - record: deployment:tracec_notify_ready:min
        expr: |
          min without (receiver) (
            max by (cluster, namespace, job, deployment, receiver) (tracec_notify_ready)
          )
      - record: deployment:tracec_ingest_ready:max
        expr: max by (cluster, namespace, job, deployment) (tracec_ingest_ready)
      # Discovery forgets a pod that is gone, so a deployment is remembered for a week.
      - record: deployment:tracec:known
        expr: |
          max_over_time(deployment:tracec_ready:sum[7d])
          or max by (cluster, namespace, job, deployment) (up{job="tracec"})

      - alert: TracecDown
        expr: |
          (deployment:tracec:known unless deployment:tracec_ready:sum)
          or absent(deployment:tracec:known)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No tracec consumer answers.
          runbook_url: docs/runbook.md#the-consumer-is-down-stuck-or-lagging

      - alert: TracecConsumerStuck
        expr: |
          max by (cluster, namespace, job, deployment, instance) (tracec_ready) == 0
          or (
            sum by (cluster, namespace, job, deployment, instance) (tracec_lag_records) > 0
            and sum by (cluster, namespace, job, deployment, instance) (
              increase(tracec_commit_duration_seconds_count[5m])
            ) == 0
          )
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not ready, or has rows to read and commits nothing."
          runbook_url: docs/runbook.md#the-consumer-is-down-stuck-or-lagging

      - alert: TracecConsumerLagging
        expr: sum by (cluster, namespace, job, deployment, instance) (tracec_lag_records) > 10000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has been over 10,000 records behind for 15 minutes."
          runbook_url: docs/runbook.md#the-consumer-is-down-stuck-or-lagging

      - alert: TracecRejectingAll
        expr: max by (cluster, namespace, job, deployment) (tracec_rejecting_all) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: tracec rejects every row, so it watches nothing.
          runbook_url: docs/runbook.md#every-record-is-rejected

      - alert: TracecFeedSetAside
        expr: max by (cluster, namespace, job, deployment, feed) (tracec_feed_set_aside) == 1
        labels: {severity: warning}
        annotations:
          summary: "Feed {{ $labels.feed }} is set aside after an error, and is not watched."
          runbook_url: docs/runbook.md#a-feed-is-set-aside

      - alert: TracecScorerInterpreted
        expr: max by (cluster, namespace, job, deployment, instance) (tracec_scorer_interpreted) == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not compile its scorer, and is many times slower."
          runbook_url: docs/runbook.md#the-scorer-runs-as-python

      - alert: TracecNotifyDown
        expr: |
          (
            max_over_time(deployment:tracec_notify_ready:min[7d])
            or max by (cluster, namespace, job, deployment) (up{job="tracec-notify"})
          ) unless deployment:tracec_notify_ready:min == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No tracec notify is ready, so incidents page nobody.
          runbook_url: docs/paging.md#notify-is-down

      - alert: TracecPagesFailing
        expr: max by (cluster, namespace, job, deployment, receiver) (tracec_notify_failing_seconds) > 300
        labels: {severity: critical}
        annotations:
          summary: "A page has not reached {{ $labels.receiver }} for over 5 minutes."
          runbook_url: docs/paging.md#pages-fail-or-are-dropped

      - alert: TracecPagesWaiting
        expr: max by (cluster, namespace, job, deployment, receiver) (tracec_notify_waiting_seconds) > 120
        labels: {severity: critical}
        annotations:
          summary: "A page has waited over 2 minutes for {{ $labels.receiver }} to take it."
          runbook_url: docs/paging.md#pages-wait

      - alert: TracecPagesDropped
        expr: |
          sum by (cluster, namespace, job, deployment, receiver) (
            # A new process may have dropped one before it was first scraped.
            (
              tracec_notify_dropped_total
              unless last_over_time(tracec_notify_dropped_total[1d] offset 1h)
            )
            or increase(tracec_notify_dropped_total[1h])
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.receiver }} refused a page, which was given up."
          runbook_url: docs/paging.md#pages-fail-or-are-dropped

      - alert: TracecIngestDown
        expr: |
          max_over_time(deployment:tracec_ingest_ready:max[7d])
          unless deployment:tracec_ingest_ready:max == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No tracec ingest is ready, so no rows come from its topics.
          runbook_url: docs/deployment.md#ingest-is-down-or-drops-values

      - alert: TracecIngestDropping
        expr: |
          sum by (cluster, namespace, job, deployment, bound) (
            increase(tracec_ingest_dropped_values_total[1h])
          ) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "tracec ingest drops values that are past ingest.{{ $labels.bound }}."
          runbook_url: docs/deployment.md#ingest-is-down-or-drops-values

      - alert: TracecFollowFailing
        expr: |
          max by (cluster, namespace, job, deployment, instance) (
            time() - tracec_follow_last_success_timestamp_seconds
          ) > 6 * 3600
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has not been able to poll NESO's portal."
          runbook_url: docs/runbook.md#a-feed-is-silent

  # A feed's counters are restored with its state and move between replicas. So these rules take
  # them by feed and subtract an earlier value: increase() would take a move for a new series.
  - name: tracec-feeds
    rules:
      - record: feed_outcome:tracec_rows:max
        expr: max by (cluster, namespace, job, deployment, feed, outcome) (tracec_rows_total)
      - record: feed:tracec_alerts:max
        expr: max by (cluster, namespace, job, deployment, feed) (tracec_alerts_total{feed!="(other)"})
      - record: feed:tracec_silent:max
        expr: max by (cluster, namespace, job, deployment, feed) (tracec_feed_silent{feed!="(other)"})
      - record: feed:tracec_rank_observed:max
        expr: |
          max by (cluster, namespace, job, deployment, feed) (
            tracec_rank_observed_total{alpha="0.05", feed!="(other)"}
          )
      - record: feed:tracec_rank_expected:max
        expr: |
          max by (cluster, namespace, job, deployment, feed) (
            tracec_rank_expected_total{alpha="0.05", feed!="(other)"}
          )
      - record: feed:tracec_rank_expected:growth30d
        expr: feed:tracec_rank_expected:max - min_over_time(feed:tracec_rank_expected:max[30d])
      - record: feed:tracec_rank:ratio30d
        expr: |
          (feed:tracec_rank_observed:max - min_over_time(feed:tracec_rank_observed:max[30d]))
          / (feed:tracec_rank_expected:growth30d >= 15)
      # Rare windows come in runs, so their count varies more than chance alone would have it. How
      # much more is the variance of the daily counts over their mean: the method of batch means.
      - record: feed:tracec_rank_observed:growth1d
        expr: feed:tracec_rank_observed:max - feed:tracec_rank_observed:max offset 1d >= 0
      - record: feed:tracec_rank:standard_error30d
        expr: |
          sqrt(feed:tracec_rank_expected:growth30d * (
            stdvar_over_time(feed:tracec_rank_observed:growth1d[30d:1d])
            / avg_over_time(feed:tracec_rank_observed:growth1d[30d:1d]) > 1
            or 1 + 0 * feed:tracec_rank_expected:growth30d
          ))
      # How far the count is from the benchmark, in standard errors. The dashboard's band is 3.
      - record: feed:tracec_rank:deviation30d
        expr: |
          (feed:tracec_rank:ratio30d - 1) * feed:tracec_rank_expected:growth30d
          / feed:tracec_rank:standard_error30d
      # The deployments whose incidents notify pages. The job NAME-notify belongs to the job NAME.
      - record: deployment:tracec:paged
        expr: |
          max by (cluster, namespace, job, deployment) (
            label_replace(max_over_time(tracec_notify_ready[15m]), "job", "$1", "job", "(.+)-notify")
          ) == 1

      # For those without notify. The count is compared with the last one from over 15 minutes
      # ago, however long the consumer was away. A feed that has none, such as one that has only
      # now got a series of its own, is judged by its day's budget. The count becomes a label, so
      # that a second alert is a second page.
      - alert: TracecNewAlert
        expr: |
          count_values by (cluster, namespace, job, deployment, feed) ("alerts",
            feed:tracec_alerts:max > last_over_time(feed:tracec_alerts:max[7d] offset 15m)
            or feed:tracec_alerts:max > min_over_time(feed:tracec_alerts:max[15m])
            or (
              feed:tracec_alerts:max
              and on (cluster, namespace, job, deployment, feed) tracec_budget_used > 0
              unless last_over_time(feed:tracec_alerts:max[7d] offset 15m)
            )
          ) unless on (cluster, namespace, job, deployment) deployment:tracec:paged
        labels: {severity: warning}
        annotations:
          summary: >-
            tracec has sent an alert for feed {{ $labels.feed }}.
            {{- range printf "max by (summary) (tracec_incident_info{cluster=%q, namespace=%q,
            job=%q, deployment=%q, feed=%q, alerted='true'})" $labels.cluster $labels.namespace
            $labels.job $labels.deployment $labels.feed | query | sortByLabel "summary" }}
            {{ .Labels.summary }}{{ end }}
          runbook_url: docs/runbook.md#a-new-alert

      # The paper profile opens no incidents, so 36 hours with no row count too: NESO publishes
      # once a day.
      - alert: TracecFeedSilent
        expr: |
          (
            feed:tracec_silent:max == 1
            or sum without (outcome) (
              feed_outcome:tracec_rows:max{outcome="accepted", feed!="(other)"}
              == feed_outcome:tracec_rows:max offset 36h
            )
          ) unless (
            feed:tracec_silent:max == 1
            and on (cluster, namespace, job, deployment) deployment:tracec:paged
          )
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Feed {{ $labels.feed }} has stopped sending rows."
          runbook_url: docs/runbook.md#a-feed-is-silent

      - alert: TracecBudgetExhausted
        expr: |
          max by (cluster, namespace, job, deployment, feed) (
            tracec_budget_used >= tracec_budget_limit > 0
          )
        labels: {severity: info}
        annotations:
          summary: "Feed {{ $labels.feed }} has used the day's alerts, and more are held back."
          runbook_url: docs/runbook.md#the-budget-is-exhausted

      - alert: TracecRejectsRising
        expr: |
          sum without (outcome) (
            feed_outcome:tracec_rows:max{outcome="rejected"}
            - min_over_time(feed_outcome:tracec_rows:max{outcome="rejected"}[1h])
          ) > 10
        labels: {severity: warning}
        annotations:
          summary: "Feed {{ $labels.feed }} has had over 10 rows rejected in an hour."
          runbook_url: docs/runbook.md#rejects-are-rising

      - alert: TracecFeedSplit
        expr: max by (cluster, namespace, job, deployment, feed) (tracec_feed_split) == 1
        labels: {severity: warning}
        annotations:
          summary: "The rows of feed {{ $labels.feed }} arrive on more than one partition."
          runbook_url: docs/runbook.md#a-feed-is-split

      # Wider than the band, which about one real feed in six leaves in a month.
      - alert: TracecRankCountsHigh
        expr: feed:tracec_rank:deviation30d > 5
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Feed {{ $labels.feed }} has far more rare windows than chance would give."
          runbook_url: docs/runbook.md#rank-counts-are-far-from-the-benchmark

      - alert: TracecRankCountsLow
        expr: feed:tracec_rank:deviation30d < -5
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Feed {{ $labels.feed }} has far fewer rare windows than chance would give."
          runbook_url: docs/runbook.md#rank-counts-are-far-from-the-benchmark
