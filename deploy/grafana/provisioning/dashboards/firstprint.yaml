apiVersion: 1
providers:
  - name: firstprint
    type: file
    options:
      path: /etc/grafana/dashboards
