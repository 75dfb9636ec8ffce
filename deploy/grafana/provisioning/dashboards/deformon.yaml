apiVersion: 1
providers:
  - name: deformon
    folder: deformon
    type: file
    options:
      path: /etc/grafana/dashboards
