# The daemon with all that surrounds it. Run ./make-secrets first: there are no default passwords.
# Only MQTT over TLS is open to the network. Reach the pages through SSH or a reverse proxy.
x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # it rotates, so that logs cannot fill the disk

services:
  deformon:
    <<: *service
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    hostname: deformon # the health dashboard knows it by this
    init: true
    read_only: true
    cap_drop: [ALL]
    tmpfs: [/tmp]
    stop_grace_period: 30s
    depends_on: [mosquitto, influxdb]
    environment:
      DEFORMON_MQTT_PASSWORD: ${MQTT_PASSWORD:?run ./make-secrets}
      DEFORMON_INFLUXDB_PASSWORD: ${INFLUXDB_WRITE_PASSWORD:?run ./make-secrets}
    secrets: [http-token, broker.crt]
    volumes:
      - ./compose/deformon.toml:/etc/deformon/deformon.toml:ro
      - deformon:/var/lib/deformon
    ports: ["127.0.0.1:9464:9464"]

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    command:
      - sh
      - -ec
      - |
        cp /run/secrets/mqtt-logins /etc/mosquitto/passwords
        chmod 600 /etc/mosquitto/passwords
        mosquitto_passwd -U /etc/mosquitto/passwords
        chown mosquitto:mosquitto /etc/mosquitto/passwords /var/lib/mosquitto
        exec mosquitto -c /etc/mosquitto/mosquitto.conf
    secrets: [mqtt-logins]
    volumes:
      - ./mosquitto/mosquitto.conf:/etc/mosquitto/mosquitto.conf:ro
      - ./mosquitto/tls.conf:/etc/mosquitto/conf.d/tls.conf:ro
      - ./mosquitto/acl:/etc/mosquitto/acl:ro
      - ./secrets/broker.crt:/etc/mosquitto/certs/broker.crt:ro
      - ./secrets/broker.key:/etc/mosquitto/certs/broker.key:ro
      - mosquitto:/var/lib/mosquitto
    ports: ["8883:8883"]

  influxdb:
    <<: *service
    image: influxdb:1.11.8
    environment:
      INFLUXDB_DB: deformon
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?run ./make-secrets}
      INFLUXDB_WRITE_USER: deformon
      INFLUXDB_WRITE_USER_PASSWORD: ${INFLUXDB_WRITE_PASSWORD:?run ./make-secrets}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUXDB_READ_PASSWORD:?run ./make-secrets}
    volumes:
      - influxdb:/var/lib/influxdb

  # Prometheus and Alertmanager have no login of their own, so they get no port.
  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    cap_drop: [ALL]
    secrets: [http-token]
    volumes:
      - ./compose/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    cap_drop: [ALL]
    volumes:
      - ./prometheus/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager

  grafana:
    <<: *service
    image: grafana/grafana:12.1.1
    cap_drop: [ALL]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run ./make-secrets}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      INFLUXDB_URL: http://influxdb:8086
      INFLUXDB_READ_PASSWORD: ${INFLUXDB_READ_PASSWORD:?run ./make-secrets}
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]

secrets:
  http-token:
    file: ./secrets/http-token
  mqtt-logins:
    file: ./secrets/mqtt-logins
  broker.crt:
    file: ./secrets/broker.crt

volumes:
  deformon:
  mosquitto:
  influxdb:
  prometheus:
  alertmanager:
  grafana:
