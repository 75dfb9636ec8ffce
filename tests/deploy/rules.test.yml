# For `promtool test rules`. Each rule gets series that must fire it, and series that must not.
rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 1m

tests:
  - name: a restart passes, an outage does not
    interval: 1m
    input_series:
      - { series: 'up{job="deformon", instance="a"}', values: 1 0 1 1 0 0 0 }
      - { series: 'up{job="other", instance="b"}', values: 0x6 }
    alert_rule_test:
      - { eval_time: 1m, alertname: DeformonDown }
      - { eval_time: 5m, alertname: DeformonDown }
      - eval_time: 6m
        alertname: DeformonDown
        exp_alerts:
          - exp_labels: { severity: critical, job: deformon, instance: a }
            exp_annotations: &down
              summary: The daemon does not answer, so nobody watches its sites

  - name: a daemon that is not even scraped is down
    alert_rule_test:
      - eval_time: 3m
        alertname: DeformonDown
        exp_alerts:
          - { exp_labels: { severity: critical, job: deformon }, exp_annotations: *down }

  - name: stale goes by each site's epoch
    interval: 1m
    input_series:
      - { series: 'deformon_site_watched{site="pit"}', values: 1x1500 }
      - { series: 'deformon_site_watched{site="fast"}', values: 1x1500 }
      - { series: 'deformon_site_watched{site="rounds"}', values: 1x1500 }
      - { series: 'deformon_site_watched{site="new"}', values: 1x1500 }
      - { series: 'deformon_epoch_length_seconds{site="pit"}', values: 3600x1500 }
      - { series: 'deformon_epoch_length_seconds{site="fast"}', values: 10x1500 }
      - { series: 'deformon_newest_record_timestamp_seconds{site="pit"}', values: 0x200 12060+60x1299 }
      - { series: 'deformon_newest_record_timestamp_seconds{site="fast"}', values: 0x14 900+60x1485 }
      - { series: 'deformon_newest_record_timestamp_seconds{site="rounds"}', values: 0x1500 }
    alert_rule_test:
      - { eval_time: 14m, alertname: DeformonDataStale }
      - { eval_time: 3h, alertname: DeformonDataStale }
      - eval_time: 3h10m
        alertname: DeformonDataStale
        exp_alerts:
          - exp_labels: { severity: critical, site: pit }
            exp_annotations: { summary: The newest record of pit is 3h 10m 0s old }
      - eval_time: 25h
        alertname: DeformonDataStale
        exp_alerts:
          - exp_labels: { severity: critical, site: rounds }
            exp_annotations: { summary: The newest record of rounds is 1d 1h 0m 0s old }
      - eval_time: 1h
        alertname: DeformonNoDataYet
        exp_alerts:
          - exp_labels: { severity: warning, site: new }
            exp_annotations:
              summary: No record has ever come for new; check the topic and the broker's ACL

  - name: a pause within silent_after is not stale
    interval: 1m
    input_series:
      - { series: 'deformon_epoch_length_seconds{site="pit"}', values: 3600x800 }
      - { series: 'deformon_silent_after_seconds{site="pit"}', values: 43200x800 }
      - { series: 'deformon_newest_record_timestamp_seconds{site="pit"}', values: 0x800 }
    alert_rule_test:
      - { eval_time: 11h, alertname: DeformonDataStale }
      - eval_time: 13h
        alertname: DeformonDataStale
        exp_alerts:
          - exp_labels: { severity: critical, site: pit }
            exp_annotations: { summary: The newest record of pit is 13h 0m 0s old }

  - name: an undelivered notice is worse than an undelivered result
    interval: 1m
    input_series:
      - { series: 'deformon_outbox_oldest_age_seconds{channel="influxdb"}', values: 0+60x15 }
      - { series: 'deformon_outbox_oldest_age_seconds{channel="notify:duty"}', values: 0+60x15 }
      - { series: 'deformon_outbox_oldest_age_seconds{channel="notify:busy"}', values: 30x15 }
    alert_rule_test:
      - { eval_time: 10m, alertname: DeformonOutboxGrowing }
      - eval_time: 15m
        alertname: DeformonOutboxGrowing
        exp_alerts:
          - exp_labels: { severity: warning, channel: influxdb }
            exp_annotations: { summary: Deliveries to influxdb have waited for 15m 0s }
          - exp_labels: { severity: critical, channel: "notify:duty" }
            exp_annotations: { summary: "Deliveries to notify:duty have waited for 15m 0s" }

  - name: the analysis is late, or fails
    interval: 1m
    input_series:
      - { series: 'deformon_analysis_lag_seconds{site="pit"}', values: 0+60x10 }
      - { series: 'deformon_analysis_lag_seconds{site="dam"}', values: 20x10 }
      - { series: 'deformon_analysis_failures_total{site="pit"}', values: 0x7 1 1 1 }
      - { series: 'deformon_analysis_failures_total{site="dam"}', values: 4x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: DeformonAnalysisLate }
      - eval_time: 10m
        alertname: DeformonAnalysisLate
        exp_alerts:
          - exp_labels: { severity: critical, site: pit }
            exp_annotations: { summary: The analysis of pit has been behind for 10m 0s }
      - eval_time: 10m
        alertname: DeformonAnalysisFailing
        exp_alerts:
          - exp_labels: { severity: critical, site: pit }
            exp_annotations: { summary: "The analysis of pit has failed; the daemon's log says why" }

  - name: the daemon's own troubles
    interval: 1m
    input_series:
      - { series: 'deformon_healthy{instance="a"}', values: 0x10 }
      - { series: 'deformon_healthy{instance="b"}', values: 1x9 0 }
      - { series: 'deformon_storage_free_bytes{instance="a"}', values: 500000000x10 }
      - { series: 'deformon_storage_free_bytes{instance="b"}', values: 2000000000x10 }
      - { series: 'deformon_config_last_reload_successful{instance="a"}', values: 0x10 }
      - { series: 'deformon_config_last_reload_successful{instance="b"}', values: 1x10 }
      - { series: 'deformon_records_total{site="pit", outcome="rejected"}', values: 0x8 1 1 }
      - { series: 'deformon_records_total{site="pit", outcome="accepted"}', values: 0+9x10 }
    alert_rule_test:
      - eval_time: 10m
        alertname: DeformonUnhealthy
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: The daemon cannot take in or analyse records; its /healthz says why
      - eval_time: 10m
        alertname: DeformonDiskLow
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: Only 500MB are free for the daemon's state }
      - eval_time: 10m
        alertname: DeformonReloadFailed
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: The configuration on disk is bad, and the daemon would not start with it
      - eval_time: 10m
        alertname: DeformonRecordsRejected
        exp_alerts:
          - exp_labels: { severity: warning, site: pit, outcome: rejected }
            exp_annotations: { summary: "Messages could not be read; `deformon rejected` lists them" }
