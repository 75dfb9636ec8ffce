route:
  receiver: duty
  group_by: [alertname, site]
  group_wait: 10s
  repeat_interval: 4h
  routes:
    # The daemon's own alerts come confirmed and throttled, so none waits for company.
    - matchers: ['alertname = "DeformonAlert"']
      group_by: [site, id]
      group_wait: 0s
      group_interval: 5s

# Each notice of an alert fires until the alert is cleared. These two rules let each one mute the
# one before it, so that a message tells only the latest.
inhibit_rules:
  - source_matchers: ['notice =~ ".*[02468]"']
    target_matchers: ['notice =~ ".*[13579]"']
    equal: [alertname, site, id, half_up]
  - source_matchers: ['notice =~ ".*[13579]"']
    target_matchers: ['notice =~ ".*[02468]"']
    equal: [alertname, site, id, half_down]

receivers:
  # Nobody is told until this has an integration, such as email_configs or webhook_configs.
  - name: duty
