apiVersion: 1
providers:
  - {name: hotgraph, type: file, options: {path: /etc/grafana/dashboards}}
