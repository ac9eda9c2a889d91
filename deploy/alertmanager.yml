# The receivers are empty: alerts show in Alertmanager, and page nobody until you fill them in.
route:
  receiver: on-call
  group_by: [alertname]
  group_wait: 10s
  routes:
    # From `gridsettle notify`. In a group that had already paged, a second trip would wait for
    # group_interval. So each is a group of its own, and goes at once.
    - receiver: desk
      matchers: ['source = "gridsettle-notify"', 'alertname =~ "unit_trip|not_responding"']
      group_by: [alertname, resource, raised]
      group_wait: 0s
      group_interval: 30s
    # One dead feed can raise the other kinds for a whole fleet.
    - receiver: desk
      matchers: ['source = "gridsettle-notify"']
      group_by: [alertname, participant]
      group_wait: 1s
      group_interval: 30s
    - receiver: desk
      matchers: ['team = "desk"']

receivers:
  - name: on-call
  - name: desk
