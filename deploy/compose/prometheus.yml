global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [rules.yml]
alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]
scrape_configs:
  - job_name: hotgraph
    static_configs:
      - targets: ["hotgraph:9744"]
        labels:
          page: http://localhost:9744  # where a browser finds the dashboard; alerts link to it
