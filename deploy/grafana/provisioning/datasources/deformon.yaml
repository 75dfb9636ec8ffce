# Grafana takes the variables from its environment. As it stands, this suits InfluxDB 1.x.
# For 2.x and 3.x, delete `user` and `password`, and uncomment the two lines of the header.
# On 2.x, the bucket must also be mapped to the database's name (`influx v1 dbrp create`).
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
      # httpHeaderName1: Authorization
    secureJsonData:
      password: $INFLUXDB_READ_PASSWORD
      # httpHeaderValue1: Token $INFLUXDB_READ_TOKEN
