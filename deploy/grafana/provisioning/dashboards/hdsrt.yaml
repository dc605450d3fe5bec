apiVersion: 1
providers:
  - name: hdsrt
    type: file
    options:
      path: /etc/grafana/dashboards
