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

receivers:
  - name: nobody
  # Until this has somewhere to send, pages are only shown at http://127.0.0.1:9093. For example:
  #   webhook_configs:
  #     - url: https://pager.example.org/hook
  - name: on-call
