route:
  receiver: duty
  group_by: [alertname, site]
  group_wait: 10s
  repeat_interval: 4h
  routes:
    # The daemon's own alerts come confirmed and throttled, so none waits for company.
    - matchers: ['alertname = "DeformonAlert"']
      group_by: [site, id, severity]
      group_wait: 0s
      group_interval: 1m

receivers:
  # Nobody is told until this has an integration, such as email_configs or webhook_configs.
  - name: duty
