global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: hdsrt  # The alerts look for this name.
    static_configs:
      - targets: ["service:9464"]  # One per array.
