global:
  scrape_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: turnwire
    # A key whose role has the action metrics.read.
    authorization: { credentials_file: metrics.key }
    static_configs:
      - targets: ["127.0.0.1:8080"]
