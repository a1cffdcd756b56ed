# hotgraph with Postgres, Prometheus, Alertmanager and Grafana. See docs/deployment.md.
services:
  hotgraph:
    build: {context: .., dockerfile: deploy/Dockerfile}
    restart: unless-stopped
    init: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 60s
    environment:
      HOTGRAPH_TOKEN: ${HOTGRAPH_TOKEN:?set it in deploy/.env}
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes:
      - ./compose/config:/etc/hotgraph:ro
      - hotgraph:/var/lib/hotgraph
      - hotgraph-cache:/var/cache/hotgraph
    ports: ["127.0.0.1:9744:9744"]
    depends_on:
      postgres: {condition: service_healthy}

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: hotgraph
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the server that runs during first set-up answers on the local socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=hotgraph]
      interval: 5s
      retries: 24

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes:
      - ./compose/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    volumes:
      - ./compose/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager
    ports: ["127.0.0.1:9093:9093"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in deploy/.env}
    volumes:
      - ./compose/grafana-datasource.yml:/etc/grafana/provisioning/datasources/hotgraph.yml:ro
      - ./compose/grafana-dashboards.yml:/etc/grafana/provisioning/dashboards/hotgraph.yml:ro
      - ./grafana:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]

volumes:
  hotgraph:
  hotgraph-cache:
  postgres:
  prometheus:
  alertmanager:
  grafana:
