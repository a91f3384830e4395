global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  # Each replica by itself: through nginx, every scrape would reach only one of them.
  - job_name: darap
    authorization:
      credentials_file: /run/secrets/metrics_token
    static_configs:
      - targets: ["darap-1:8000", "darap-2:8000"]
