# Grafana takes the two variables from its environment.
apiVersion: 1
datasources:
  - name: deformon
    uid: deformon # the dashboards know it by this
    type: influxdb
    access: proxy
    url: $INFLUXDB_URL
    user: grafana
    jsonData:
      dbName: deformon
      httpMode: POST
    secureJsonData:
      password: $INFLUXDB_READ_PASSWORD
