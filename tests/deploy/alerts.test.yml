# For `promtool test rules`. Each case lists every alert that fires, so a false alarm fails too.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 10s

tests:
  - name: a healthy service, with the odd lost slot, late message and overflow
    interval: 10s
    input_series:
      - &up {series: 'up{job="hdsrt",instance="a"}', values: 1x60}
      - {series: 'process_start_time_seconds{job="hdsrt",instance="a"}', values: 5x30 300x30}
      - {series: 'hdsrt_slots_total{array="rx0",outcome="ok"}', values: 0+9600x60}
      - {series: 'hdsrt_slots_total{array="rx0",outcome="dropped"}', values: 0+50x60}
      - {series: 'hdsrt_slots_total{array="rx0",outcome="poor_fit"}', values: 0+200x60}
      - {series: 'hdsrt_slots_total{array="rx0",outcome="no_signal"}', values: 0+150x60}
      - {series: 'hdsrt_slots_total{array="rx0",outcome="error"}', values: 0x60}
      - &messages {series: 'hdsrt_messages_total{array="rx0"}', values: 0+80000x60}
      - {series: 'hdsrt_messages_rejected_total{array="rx0",reason="late"}', values: 0+8x60}
      - {series: 'hdsrt_driver_events_total{array="rx0",event="overflow"}', values: 0x50 1x10}
      - &fresh0 {series: 'hdsrt_chain_age_seconds{array="rx0",chain="0"}', values: 0.001x60}
      - &fresh1 {series: 'hdsrt_chain_age_seconds{array="rx0",chain="1"}', values: 0.001x60}
      - &power0 {series: 'hdsrt_chain_power_decibels{array="rx0",chain="0"}', values: 10x60}
      - {series: 'hdsrt_chain_power_decibels{array="rx0",chain="1"}', values: 4x60}
      - {series: 'hdsrt_latency_seconds_bucket{array="rx0",stage="total",le="0.001"}', values: 0+995x60}
      - {series: 'hdsrt_latency_seconds_bucket{array="rx0",stage="total",le="0.1"}', values: 0+1000x60}
      - {series: 'hdsrt_latency_seconds_bucket{array="rx0",stage="total",le="+Inf"}', values: 0+1000x60}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 10m, exp_samples: []}

  - name: a dead service, after the wait
    interval: 10s
    input_series:
      - {series: 'up{job="hdsrt",instance="a"}', values: 1x5 0x20}
    alert_rule_test:
      - {alertname: HdsrtServiceDown, eval_time: 70s, exp_alerts: []}
      - alertname: HdsrtServiceDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: hdsrt, instance: a}
            exp_annotations: {summary: "The service a does not answer."}

  - name: no service is scraped at all
    interval: 10s
    promql_expr_test:
      - expr: &firing count by (alertname, chain, reason, peer) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples: [{labels: '{alertname="HdsrtServiceDown"}', value: 1}]

  - name: a silent driver is one alert, not one per chain
    interval: 10s
    input_series:
      - *up
      - {series: 'hdsrt_chain_age_seconds{array="rx0",chain="0"}', values: 0+10x60}
      - {series: 'hdsrt_chain_age_seconds{array="rx0",chain="1"}', values: 0+10x60}
      - {series: 'hdsrt_chain_power_decibels{array="rx0",chain="0"}', values: &nan "NaN NaN NaN NaN NaN NaN"}
      - {series: 'hdsrt_slots_total{array="rx0",outcome="ok"}', values: 500x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: [{labels: '{alertname="HdsrtDriverSilent"}', value: 1}]

  - name: chains that are silent, weak, without power and clipping
    interval: 10s
    input_series:
      - *up
      - *fresh0
      - *fresh1
      - *power0
      - {series: 'hdsrt_chain_age_seconds{array="rx0",chain="2"}', values: 0+10x60}
      - {series: 'hdsrt_chain_age_seconds{array="rx0",chain="3"}', values: 0.001x60}
      - {series: 'hdsrt_chain_age_seconds{array="rx0",chain="4"}', values: 0.001x60}
      - {series: 'hdsrt_chain_power_decibels{array="rx0",chain="1"}', values: 11x60}
      - {series: 'hdsrt_chain_power_decibels{array="rx0",chain="2"}', values: *nan}
      - {series: 'hdsrt_chain_power_decibels{array="rx0",chain="3"}', values: -5x60}
      - {series: 'hdsrt_chain_power_decibels{array="rx0",chain="4"}', values: *nan}
      - {series: 'hdsrt_chain_clipped_total{array="rx0",chain="0"}', values: 0x60}
      - {series: 'hdsrt_chain_clipped_total{array="rx0",chain="1"}', values: 0+3x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples:
          - {labels: '{alertname="HdsrtChainSilent",chain="2"}', value: 1}
          - {labels: '{alertname="HdsrtChainWeak",chain="3"}', value: 1}
          - {labels: '{alertname="HdsrtChainWeak",chain="4"}', value: 1}
          - {labels: '{alertname="HdsrtChainClipping",chain="1"}', value: 1}

  - name: an overloaded machine
    interval: 10s
    input_series:
      - *up
      - {series: 'hdsrt_slots_total{array="rx0",outcome="ok"}', values: 0+7500x60}
      - {series: 'hdsrt_slots_total{array="rx0",outcome="dropped"}', values: 0+2500x60}
      - {series: 'hdsrt_driver_events_total{array="rx0",event="overflow"}', values: 0+1x60}
      - {series: 'hdsrt_latency_seconds_bucket{array="rx0",stage="total",le="0.001"}', values: 0+900x60}
      - {series: 'hdsrt_latency_seconds_bucket{array="rx0",stage="total",le="0.1"}', values: 0+1000x60}
      - {series: 'hdsrt_latency_seconds_bucket{array="rx0",stage="total",le="+Inf"}', values: 0+1000x60}
    alert_rule_test:
      - alertname: HdsrtSlotsLost
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, array: rx0}
            exp_annotations: {summary: "rx0 loses 25% of its slots."}
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="HdsrtSlotsLost"}', value: 1}
          - {labels: '{alertname="HdsrtSlow"}', value: 1}
          - {labels: '{alertname="HdsrtDriverOverflows"}', value: 1}

  - name: a driver withholds most slots, and all that come are good
    interval: 10s
    input_series:
      - *up
      - {series: 'hdsrt_slots_total{array="rx0",outcome="ok"}', values: 0+3800x60}
      - {series: 'hdsrt_slots_total{array="rx0",outcome="dropped"}', values: 0x60}
      - {series: 'hdsrt_slots_missing_total{array="rx0"}', values: 0+6200x60}
    alert_rule_test:
      - alertname: HdsrtSlotsLost
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, array: rx0}
            exp_annotations: {summary: "rx0 loses 62% of its slots."}

  - name: one array fits poorly and has raised once, another hears only noise
    interval: 10s
    input_series:
      - *up
      - {series: 'hdsrt_slots_total{array="rx0",outcome="ok"}', values: 0+9000x60}
      - {series: 'hdsrt_slots_total{array="rx0",outcome="poor_fit"}', values: 0+1000x60}
      - {series: 'hdsrt_slots_total{array="rx0",outcome="error"}', values: 0x50 1x10}
      - {series: 'hdsrt_slots_total{array="rx1",outcome="no_signal"}', values: 0+10000x60}
    promql_expr_test:
      - expr: count by (alertname, array) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="HdsrtPoorFit",array="rx0"}', value: 1}
          - {labels: '{alertname="HdsrtEstimatorErrors",array="rx0"}', value: 1}
          - {labels: '{alertname="HdsrtNoSignal",array="rx1"}', value: 1}

  - name: a wrong codebook, a wrong key and a crash loop
    interval: 10s
    input_series:
      - *up
      - *messages
      - {series: 'hdsrt_messages_rejected_total{array="rx0",reason="codebook"}', values: 0+80000x60}
      - {series: 'hdsrt_messages_rejected_total{array="rx0",reason="late"}', values: 0x60}
      - {series: 'hdsrt_connections_total{array="rx0",peer="driver",event="refused"}', values: 0+5x60}
      - {series: 'hdsrt_connections_total{array="rx0",peer="subscriber",event="connected"}', values: 0+5x60}
      - {series: 'process_start_time_seconds{job="hdsrt",instance="a"}', values: 0+10x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="HdsrtMessagesRejected",reason="codebook"}', value: 1}
          - {labels: '{alertname="HdsrtPeerRefused",peer="driver"}', value: 1}
          - {labels: '{alertname="HdsrtServiceRestarting"}', value: 1}
