apiVersion: 1
providers:
  - name: tracec
    type: file
    options:
      path: /etc/grafana/dashboards
