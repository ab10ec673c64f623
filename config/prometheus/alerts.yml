# Alert rules for a fleet of gateways, scraped under the job name "lcgw". See docs/monitoring.md.
groups:
  - name: lcgw
    rules:
      - alert: GatewayUnreachable
        expr: up{job="lcgw"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer: its power, link or daemon is down"

      - alert: GatewaySilent
        expr: lcgw_on_air == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} runs, but sends no SPATEM"

      - alert: CrossingStateUnknown
        expr: sum without (state) (lcgw_state{state=~"off|defect"}) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} tells vehicles 'unavailable': see its sources"

      - alert: SourcesDisagree
        expr: lcgw_alarm{alarm=~"discrepancy|train_at_open_barriers"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} reports {{ $labels.alarm }}: tell the railway"

      # Too brief for a scrape to catch as a state, but the counter keeps it.
      - alert: CrossingStateFlapping
        expr: sum without (state) (increase(lcgw_transitions_total{state=~"off|defect"}[1h])) > 10
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps losing its evidence: look for a loose contact"

      - alert: CrossingClosedTooLong
        expr: >
          sum without (state)
          (increase(lcgw_state_seconds_total{state=~"wait_for_.*|train_crossing"}[20m])) > 1195
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has been closed for 20 minutes"

      - alert: GatewayAlarm
        expr: lcgw_alarm{alarm!~"discrepancy|train_at_open_barriers"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} reports {{ $labels.alarm }}"

      # Only trains' CAMs and opening requests get as far as these checks. A few unknown signers
      # are ordinary: a train sends its certificate once a second.
      - alert: FramesDistrusted
        expr: >
          increase(lcgw_frames_dropped_total{reason=~"unsigned|unknown_issuer|bad_certificate|certificate_.*|outside_region|not_permitted|not_a_train_issuer|stale|from_the_future|replayed|bad_signature"}[15m]) > 10
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops frames as {{ $labels.reason }}: a train may go unheard"

      - alert: InterlockingLinkDown
        expr: lcgw_link_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has lost {{ $labels.link }}"

      - alert: CertificateExpiring
        expr: lcgw_certificate_expiry_timestamp_seconds - time() < 86400
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} falls silent within a day unless it gets a new ticket"

      - alert: BrokerUnreachable
        expr: lcgw_mqtt_up == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot report over MQTT; its events wait in the journal"
