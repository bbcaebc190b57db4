route:
  receiver: on-call
  # Not by feed, so that an outage of the whole fleet is one page that lists the feeds.
  group_by: [alertname, cluster, namespace, job, deployment]
  group_wait: 30s
  group_interval: 2m
  repeat_interval: 4h
  routes:
    - matchers: ['severity="info"']
      receiver: nobody
    # Under a budget, alerts that do not page. Send them to a queue of tickets, if you have one.
    - matchers: ['page="false"']
      receiver: nobody

# An incident that becomes critical is a second alert, beside its warning.
inhibit_rules:
  - source_matchers: ['alertname="TracecIncident"', 'severity="critical"']
    target_matchers: ['alertname="TracecIncident"', 'severity="warning"']
    equal: [incident]

receivers:
  - name: nobody
  # Until this has somewhere to send, pages are only shown at http://127.0.0.1:9093. For example:
  #   webhook_configs:
  #     - url: https://pager.example.org/hook
  - name: on-call
