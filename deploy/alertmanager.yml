# The receivers are empty: alerts show in Alertmanager, and page nobody until you fill them in.
route:
  receiver: on-call
  group_by: [alertname]
  group_wait: 10s
  routes:
    - receiver: desk
      matchers: ['team = "desk"']

receivers:
  - name: on-call
  - name: desk
