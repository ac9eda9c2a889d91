apiVersion: 1
providers:
  - name: gridsettle
    type: file
    options: {path: /etc/grafana/provisioning/dashboards}
