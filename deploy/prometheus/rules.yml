# These watch the watcher. The daemon itself alerts on the ground, through its [[notify]] targets.
groups:
  - name: deformon
    rules:
      - alert: DeformonDown
        expr: up{job="deformon"} == 0 or absent(up{job="deformon"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: The daemon does not answer, so nobody watches its sites

      - alert: DeformonUnhealthy
        expr: deformon_healthy == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: The daemon cannot take in or analyse records; its /healthz says why

      - alert: DeformonDataStale
        # `silent_after`, or three epochs and at least 15 minutes. A site that goes by rounds gets a day.
        expr: |
          time() - deformon_newest_record_timestamp_seconds > (
            deformon_silent_after_seconds
            or clamp_min(3 * deformon_epoch_length_seconds, 900)
            or 86400 + 0 * deformon_site_watched
          )
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: The newest record of {{ $labels.site }} is {{ $value | humanizeDuration }} old

      - alert: DeformonNoDataYet
        expr: deformon_site_watched unless deformon_newest_record_timestamp_seconds
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: No record has ever come for {{ $labels.site }}; check the topic and the broker's ACL

      - alert: DeformonAnalysisLate
        expr: deformon_analysis_lag_seconds > 300
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: The analysis of {{ $labels.site }} has been behind for {{ $value | humanizeDuration }}

      - alert: DeformonAnalysisFailing
        expr: increase(deformon_analysis_failures_total[10m]) > 0
        labels:
          severity: critical
        annotations:
          summary: The analysis of {{ $labels.site }} has failed; the daemon's log says why

      - alert: DeformonOutboxGrowing
        # By age and not by size: a single undelivered alert matters, and a burst of results does not.
        expr: deformon_outbox_oldest_age_seconds > 600
        for: 1m
        labels:
          severity: '{{ if eq $labels.channel "influxdb" }}warning{{ else }}critical{{ end }}'
        annotations:
          summary: Deliveries to {{ $labels.channel }} have waited for {{ $value | humanizeDuration }}

      - alert: DeformonRecordsRejected
        expr: increase(deformon_records_total{outcome="rejected"}[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: Messages could not be read; `deformon rejected` lists them

      - alert: DeformonDiskLow
        expr: deformon_storage_free_bytes < 1e9
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Only {{ $value | humanize }}B are free for the daemon's state

      - alert: DeformonReloadFailed
        expr: deformon_config_last_reload_successful == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The configuration on disk is bad, and the daemon would not start with it
