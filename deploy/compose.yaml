# Run ./make_secrets.py first. Ports are published on loopback only.
services:
  firstprint:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: ["run", "/etc/firstprint/${CONFIG_FILE:-us.toml}", "--http", "0.0.0.0:8383"]
    env_file: secrets/firstprint.env
    environment:
      # Prometheus asks for "firstprint". Put a proxy's name in ALLOWED_HOSTS.
      FIRSTPRINT_ALLOWED_HOSTS: firstprint ${ALLOWED_HOSTS:-}
    volumes:
      - ${CONFIG_DIR:-./models}:/etc/firstprint:ro
      - ../firstprint/demo:/firstprint/demo:ro  # the histories that ./models/us.toml names
    ports: ["127.0.0.1:8383:8383"]
    depends_on: [mosquitto, redis]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 20s
    restart: unless-stopped

  mosquitto:
    image: eclipse-mosquitto:2.0
    working_dir: /mosquitto
    command: ["mosquitto", "-c", "mosquitto.conf"]
    user: "1883:1883"
    volumes:
      - ./mosquitto/mosquitto.conf:/mosquitto/mosquitto.conf:ro
      - ./mosquitto/acl:/mosquitto/acl:ro
      - ./secrets/mosquitto:/mosquitto/secrets:ro
      - mosquitto:/mosquitto/data
    # 1883 has no TLS, and stays inside the stack's network.
    ports: ["127.0.0.1:8883:8883"]
    restart: unless-stopped

  redis:
    image: redis:7.2
    command: ["redis-server", "/etc/redis.conf", "--aclfile", "/etc/users.acl"]
    volumes:
      - ./redis/redis.conf:/etc/redis.conf:ro
      - ./secrets/users.acl:/etc/users.acl:ro
      - redis:/data
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v2.53.0
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped

  grafana:
    image: grafana/grafana:11.1.0
    env_file: secrets/grafana.env
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [prometheus]
    restart: unless-stopped

volumes:
  mosquitto:
  redis:
  prometheus:
  grafana:
