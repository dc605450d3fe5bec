# A simulated array with everything around it: docker compose -f deploy/compose.yaml up --build
# Live view on http://127.0.0.1:8080, Grafana on :3000, Prometheus on :9090, updates on :5556.
name: hdsrt

x-hardened: &hardened
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # Rotates, unlike the default.

x-hdsrt: &hdsrt
  <<: *hardened
  build: ..
  mem_limit: 1g

services:
  service:
    <<: *hdsrt
    command: [serve, /etc/hdsrt/hdsrt.toml]
    ports: ["127.0.0.1:5556:5556"]
    volumes: ["compile-cache:/var/cache/hdsrt"]

  simulator:
    <<: *hdsrt
    command: [drive, /etc/hdsrt/hdsrt.toml]
    environment:
      HDSRT_SERVICE__OBSERVATIONS: tcp://service:5555
    healthcheck:
      disable: true  # A driver listens on no port; the service reports when it falls silent.
    depends_on:
      service:
        condition: service_healthy

  view:
    <<: *hdsrt
    command: [view, "tcp://service:5556", --listen, "0.0.0.0:8080"]
    environment:
      HEALTH_URL: http://127.0.0.1:8080/healthz
    ports: ["127.0.0.1:8080:8080"]

  prometheus:
    <<: *hardened
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus-data:/prometheus

  grafana:
    <<: *hardened
    image: grafana/grafana:12.1.0
    environment:
      # Anyone on this machine may look. There is no account, so no default password either.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/hdsrt.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana-data:/var/lib/grafana

volumes:
  compile-cache:
  prometheus-data:
  grafana-data:
