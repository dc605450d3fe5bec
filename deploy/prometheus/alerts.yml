groups:
  - name: hdsrt
    rules:
      - alert: HdsrtServiceDown
        expr: up{job="hdsrt"} == 0 or absent(up{job="hdsrt"})
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "The service {{ $labels.instance }} does not answer."

      - alert: HdsrtServiceRestarting
        expr: changes(process_start_time_seconds{job="hdsrt"}[15m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "The service {{ $labels.instance }} keeps restarting."

      - alert: HdsrtDriverSilent
        expr: min by (array) (hdsrt_chain_age_seconds) > 5
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.array }} gets no usable observations."

      # Only while other chains deliver: a silent driver is one alert, not one per chain.
      - alert: HdsrtChainSilent
        expr: |
          max by (array, chain) (hdsrt_chain_age_seconds) > 5
          and on (array) min by (array) (hdsrt_chain_age_seconds) < 1
        for: 10s
        labels: {severity: warning}
        annotations:
          summary: "Chain {{ $labels.chain }} of {{ $labels.array }} delivers nothing."

      # NaN is a chain without any power. It compares as false, except with !=.
      - alert: HdsrtChainWeak
        expr: |
          (
            hdsrt_chain_power_decibels < on (array) group_left
              quantile by (array) (0.5, hdsrt_chain_power_decibels > -Inf) - 10
            or hdsrt_chain_power_decibels != hdsrt_chain_power_decibels
          )
          and hdsrt_chain_age_seconds < 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Chain {{ $labels.chain }} of {{ $labels.array }} is far weaker than the others."

      - alert: HdsrtChainClipping
        expr: sum by (array, chain) (rate(hdsrt_chain_clipped_total[1m])) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Chain {{ $labels.chain }} of {{ $labels.array }} clips; lower its gain."

      # Missing slots are those that the driver withheld or lost; they have no outcome.
      - alert: HdsrtSlotsLost
        expr: |
          sum by (array) (
            rate(hdsrt_slots_total{outcome!~"ok|partial|no_signal|poor_fit"}[1m])
            or rate(hdsrt_slots_missing_total[1m])
          )
          / sum by (array) (rate(hdsrt_slots_total[1m]) or rate(hdsrt_slots_missing_total[1m]))
          > 0.01
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.array }} loses {{ $value | humanizePercentage }} of its slots."

      - alert: HdsrtEstimatorErrors
        expr: sum by (array) (increase(hdsrt_slots_total{outcome="error"}[5m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "The estimator of {{ $labels.array }} raised an exception; see the log."

      - alert: HdsrtPoorFit
        expr: |
          sum by (array) (rate(hdsrt_slots_total{outcome="poor_fit"}[1m]))
          / sum by (array) (rate(hdsrt_slots_total[1m])) > 0.05
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the slots of {{ $labels.array }} fit poorly."

      - alert: HdsrtNoSignal
        expr: |
          sum by (array) (rate(hdsrt_slots_total{outcome="no_signal"}[1m]))
          / sum by (array) (rate(hdsrt_slots_total[1m])) > 0.99
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.array }} receives only noise."

      - alert: HdsrtMessagesRejected
        expr: |
          sum by (array, reason) (rate(hdsrt_messages_rejected_total[1m]))
          / on (array) group_left sum by (array) (rate(hdsrt_messages_total[1m])) > 0.01
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.array }} rejects messages: {{ $labels.reason }}."

      - alert: HdsrtSlow
        expr: |
          histogram_quantile(
            0.99, sum by (array, le) (rate(hdsrt_latency_seconds_bucket{stage="total"}[1m]))
          ) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of the updates of {{ $labels.array }} take more than 10 ms."

      - alert: HdsrtDriverOverflows
        expr: sum by (array) (increase(hdsrt_driver_events_total{event="overflow"}[5m])) > 5
        labels: {severity: warning}
        annotations:
          summary: "The driver of {{ $labels.array }} keeps losing samples."

      - alert: HdsrtPeerRefused
        expr: sum by (array, peer) (rate(hdsrt_connections_total{event="refused"}[1m])) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.array }} keeps refusing a {{ $labels.peer }}; check its key."
