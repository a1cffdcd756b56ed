# promtool test rules deploy/prometheus/rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m
tests:
  - name: an event fires once with its own figures, outlasts a restart and resolves
    interval: 1m
    input_series:
      - {series: 'hotgraph_event_open{instance="a:9744",stream="roads",event="1000000040",place="Bridge"}', values: 1x9 stale _ 1x3 stale}
      - {series: 'hotgraph_stream_up{instance="a:9744",stream="roads"}', values: 1x9 stale _ 1x12}
      - {series: 'hotgraph_listed_event_id{instance="a:9744",stream="roads",slot="0",unit="km/h"}', values: 1000000039x9 stale}
      - {series: 'hotgraph_listed_event_nodes{instance="a:9744",stream="roads",slot="0",unit="km/h"}', values: 3x9 stale}
      - {series: 'hotgraph_listed_event_id{instance="a:9744",stream="roads",slot="1",unit="km/h"}', values: 1000000040x9 stale}
      - {series: 'hotgraph_listed_event_nodes{instance="a:9744",stream="roads",slot="1",unit="km/h"}', values: 12x9 stale}
      - {series: 'hotgraph_listed_event_start_timestamp_seconds{instance="a:9744",stream="roads",slot="1",unit="km/h"}', values: 1709280000x9 stale}
      - {series: 'hotgraph_listed_event_observed{instance="a:9744",stream="roads",slot="1",unit="km/h"}', values: 21.456x9 stale}
      - {series: 'hotgraph_listed_event_expected{instance="a:9744",stream="roads",slot="1",unit="km/h"}', values: 104.4x9 stale}
    alert_rule_test:
      - eval_time: 1m
        alertname: HotgraphEvent
        exp_alerts:
          - exp_labels: &bridge {severity: critical, stream: roads, event: "1000000040", place: Bridge}
            exp_annotations:
              summary: roads is abnormal around Bridge (event 40)
              description: "Started 2024-03-01 08:00:00 +0000 UTC. Nodes: 12. Observed 21.5 km/h, expected 104 km/h."
              page: http://a:9744/?stream=roads&event=1000000040
              runbook: docs/runbooks.md#hotgraphevent
      - eval_time: 11m
        alertname: HotgraphEvent
        exp_alerts:
          - exp_labels: *bridge
            exp_annotations: &held
              summary: roads is abnormal around Bridge (event 40)
              description: The daemon gives no figures now.
              page: http://a:9744/?stream=roads&event=1000000040
              runbook: docs/runbooks.md#hotgraphevent
      - {eval_time: 16m, alertname: HotgraphEvent}

  - name: an event names its measures, each with its own figures
    interval: 1m
    input_series:
      - {series: 'hotgraph_event_open{instance="a:9744",stream="roads",event="40",place="Bridge",measures="speed"}', values: 1x2}
      - {series: 'hotgraph_listed_event_id{instance="a:9744",stream="roads",slot="0",unit=""}', values: 39x2}
      - {series: 'hotgraph_listed_measure_observed{instance="a:9744",stream="roads",slot="0",measure="occupancy",unit=""}', values: 5x2}
      - {series: 'hotgraph_listed_event_id{instance="a:9744",stream="roads",slot="1",unit="km/h"}', values: 40x2}
      - {series: 'hotgraph_listed_event_start_timestamp_seconds{instance="a:9744",stream="roads",slot="1",unit="km/h"}', values: 1709280000x2}
      - {series: 'hotgraph_listed_event_nodes{instance="a:9744",stream="roads",slot="1",unit="km/h"}', values: 12x2}
      - {series: 'hotgraph_listed_event_observed{instance="a:9744",stream="roads",slot="1",unit="km/h"}', values: 21.456x2}
      - {series: 'hotgraph_listed_measure_observed{instance="a:9744",stream="roads",slot="1",measure="speed",unit="km/h"}', values: 21.456x2}
      - {series: 'hotgraph_listed_measure_expected{instance="a:9744",stream="roads",slot="1",measure="speed",unit="km/h"}', values: 104.4x2}
      - {series: 'hotgraph_listed_measure_observed{instance="a:9744",stream="roads",slot="1",measure="flow",unit=""}', values: 310x2}
      - {series: 'hotgraph_listed_measure_expected{instance="a:9744",stream="roads",slot="1",measure="flow",unit=""}', values: 1200x2}
    alert_rule_test:
      - eval_time: 1m
        alertname: HotgraphEvent
        exp_alerts:
          - exp_labels: {severity: critical, stream: roads, event: "40", place: Bridge, measures: speed}
            exp_annotations:
              summary: roads is abnormal around Bridge in speed (event 40)
              description: >-
                Started 2024-03-01 08:00:00 +0000 UTC. Nodes: 12. flow: observed 310, expected 1200.
                speed: observed 21.5 km/h, expected 104 km/h.
              page: http://a:9744/?stream=roads&event=40
              runbook: docs/runbooks.md#hotgraphevent

  - name: a standby carries the same alert on, with a link to its own page
    interval: 1m
    input_series:
      - {series: 'hotgraph_event_open{instance="a:9744",stream="roads",event="1000000040",place="Bridge"}', values: 1x4 stale}
      - {series: 'hotgraph_stream_up{instance="a:9744",stream="roads"}', values: 1x4 stale}
      - {series: 'hotgraph_event_open{instance="b:9744",stream="roads",event="1000000040",place="Bridge",page="https://b.example"}', values: 1x9 stale}
      - {series: 'hotgraph_stream_up{instance="b:9744",stream="roads"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 2m, alertname: HotgraphEvent, exp_alerts: [{exp_labels: *bridge, exp_annotations: *held}]}
      - eval_time: 7m
        alertname: HotgraphEvent
        exp_alerts:
          - exp_labels: *bridge
            exp_annotations:
              summary: roads is abnormal around Bridge (event 40)
              description: The daemon gives no figures now.
              page: https://b.example/?stream=roads&event=1000000040
              runbook: docs/runbooks.md#hotgraphevent
      - {eval_time: 11m, alertname: HotgraphEvent}

  - name: while the daemon is down, an open event is held and a resolved one is not revived
    interval: 1m
    input_series:
      - {series: 'hotgraph_event_open{instance="a:9744",stream="roads",event="1000000040",place="Bridge"}', values: 1x4 stale}
      - {series: 'hotgraph_event_open{instance="a:9744",stream="roads",event="1000000039",place="Bridge"}', values: 1x2 stale}
      - {series: 'hotgraph_stream_up{instance="a:9744",stream="roads"}', values: 1x4 stale}
      - {series: 'hotgraph_database_up{instance="a:9744"}', values: 1x4 stale}
    alert_rule_test:
      - {eval_time: 5m, alertname: HotgraphEvent, exp_alerts: [{exp_labels: *bridge, exp_annotations: *held}]}
      - {eval_time: 3h, alertname: HotgraphEvent, exp_alerts: [{exp_labels: *bridge, exp_annotations: *held}]}
      - {eval_time: 25h, alertname: HotgraphEvent}

  - name: an event pages though its daemon has just lost the database
    interval: 1m
    input_series:
      - {series: 'hotgraph_event_open{instance="a:9744",stream="roads",event="1000000040",place="Bridge"}', values: _x2 1x5}
      - {series: 'hotgraph_stream_up{instance="a:9744",stream="roads"}', values: 1 1 0x5}
      - {series: 'hotgraph_database_up{instance="a:9744"}', values: 1 1 0x5}
    alert_rule_test:
      - {eval_time: 3m, alertname: HotgraphEvent, exp_alerts: [{exp_labels: *bridge, exp_annotations: *held}]}

  - name: a daemon that is cut off from the database keeps no event firing, and revives none
    interval: 1m
    input_series:
      - {series: 'hotgraph_event_open{instance="a:9744",stream="roads",event="1000000040",place="Bridge"}', values: 1x20}
      - {series: 'hotgraph_stream_up{instance="a:9744",stream="roads"}', values: 1 1 0x18}
      - {series: 'hotgraph_database_up{instance="a:9744"}', values: 1 1 0x18}
      - {series: 'hotgraph_event_open{instance="b:9744",stream="roads",event="1000000040",place="Bridge"}', values: 1x4 stale}
      - {series: 'hotgraph_stream_up{instance="b:9744",stream="roads"}', values: 1x9 stale}
      - {series: 'hotgraph_database_up{instance="b:9744"}', values: 1x9 stale}
    alert_rule_test:
      - {eval_time: 6m, alertname: HotgraphEvent}
      - {eval_time: 12m, alertname: HotgraphEvent}

  - name: an event resolves when it is muted while the source is down, or when its stream leaves the config
    interval: 1m
    input_series:
      - {series: 'hotgraph_event_open{instance="a:9744",stream="roads",event="1000000040",place="Bridge"}', values: 1x4 stale}
      - {series: 'hotgraph_stream_up{instance="a:9744",stream="roads"}', values: 0x9 stale}
      - {series: 'hotgraph_database_up{instance="a:9744"}', values: 1x20}
      - {series: 'hotgraph_event_open{instance="a:9744",stream="roads",event="1000000041",place="Bridge"}', values: _x7 1x2 stale}
    alert_rule_test:
      - {eval_time: 4m, alertname: HotgraphEvent, exp_alerts: [{exp_labels: *bridge, exp_annotations: *held}]}
      - {eval_time: 6m, alertname: HotgraphEvent}
      - {eval_time: 11m, alertname: HotgraphEvent}

  - name: an event between two scrapes fires
    interval: 1m
    input_series:
      - {series: 'hotgraph_event_open{instance="a:9744",stream="roads",event="1000000040",place="Bridge"}', values: _x5 0 0 0 stale}
      - {series: 'hotgraph_stream_up{instance="a:9744",stream="roads"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 4m, alertname: HotgraphEvent}
      - eval_time: 6m
        alertname: HotgraphEvent
        exp_alerts:
          - exp_labels: *bridge
            exp_annotations:
              summary: roads is abnormal around Bridge (event 40)
              description: The daemon gives no figures now. It has ended.
              page: http://a:9744/?stream=roads&event=1000000040
              runbook: docs/runbooks.md#hotgraphevent
      - {eval_time: 9m, alertname: HotgraphEvent}

  - name: a stream that learns again fires, and so does one that no daemon writes
    interval: 1m
    input_series:
      - {series: 'hotgraph_cannot_alert{instance="a:9744",stream="roads",reason="learning"}', values: 0 1x9 0x20}
      - {series: 'hotgraph_stream_standby{instance="a:9744",stream="roads"}', values: 0x15 1x15}
      - {series: 'hotgraph_cannot_alert{instance="b:9744",stream="roads",reason="learning"}', values: 0 1x9 stale}
      - {series: 'hotgraph_stream_standby{instance="b:9744",stream="roads"}', values: 1x10 stale}
    alert_rule_test:
      - eval_time: 8m
        alertname: HotgraphCannotAlert
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a:9744", stream: roads, reason: learning}
            exp_annotations:
              summary: "roads cannot alert: learning"
              page: &page http://a:9744/?stream=roads
              runbook: docs/runbooks.md#hotgraphcannotalert
      - {eval_time: 14m, alertname: HotgraphCannotAlert}
      - eval_time: 25m
        alertname: HotgraphCannotAlert
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a:9744", stream: roads, reason: standby}
            exp_annotations:
              summary: "roads cannot alert: standby"
              page: *page
              runbook: docs/runbooks.md#hotgraphcannotalert

  - name: a shift of the whole network warns, and says which way
    interval: 1m
    input_series:
      - {series: 'hotgraph_network_shift{instance="a:9744",stream="roads"}', values: 0 -6.5 0}
    alert_rule_test:
      - {eval_time: 0m, alertname: HotgraphNetworkShift}
      - eval_time: 1m
        alertname: HotgraphNetworkShift
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a:9744", stream: roads}
            exp_annotations:
              summary: The whole of roads is unusually low
              page: *page
              runbook: docs/runbooks.md#hotgraphnetworkshift
      - {eval_time: 2m, alertname: HotgraphNetworkShift}

  - name: a stale feed fires, with a link to the page's public address
    interval: 1m
    input_series:
      - series: 'hotgraph_stream_stale{instance="a:9744",stream="a&b",page="https://maps.example"}'
        values: 0 1x9 0x5
    alert_rule_test:
      - {eval_time: 4m, alertname: HotgraphFeedStale}
      - eval_time: 7m
        alertname: HotgraphFeedStale
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a:9744", stream: a&b, page: "https://maps.example"}
            exp_annotations:
              summary: No new data is reaching a&b
              page: https://maps.example/?stream=a%26b
              runbook: docs/runbooks.md#hotgraphfeedstale
      - {eval_time: 12m, alertname: HotgraphFeedStale}

  - name: one rejected file fires, and resent ones do not
    interval: 1m
    input_series:
      - {series: 'hotgraph_snapshots_total{instance="a:9744",stream="roads",outcome="rejected"}', values: 0x5 1x40}
      - {series: 'hotgraph_snapshots_total{instance="a:9744",stream="roads",outcome="duplicate"}', values: 0+1x45}
    alert_rule_test:
      - {eval_time: 5m, alertname: HotgraphInputRejected}
      - eval_time: 6m
        alertname: HotgraphInputRejected
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a:9744", stream: roads}
            exp_annotations:
              summary: Input to roads could not be read or is dated in the future
              page: *page
              runbook: docs/runbooks.md#hotgraphinputrejected
      - {eval_time: 40m, alertname: HotgraphInputRejected}

  - name: a fall in coverage or an outage fires, and a network with few sensors does not
    interval: 1m
    input_series:
      - {series: 'hotgraph_coverage_ratio{instance="a:9744",stream="roads"}', values: 1x29 0.6x19 1x40}
      - {series: 'hotgraph_feed_outage{instance="a:9744",stream="roads"}', values: 0x59 1x30}
      - {series: 'hotgraph_coverage_ratio{instance="a:9744",stream="pipes"}', values: 0.1x90}
    alert_rule_test:
      - {eval_time: 40m, alertname: HotgraphCoveragePoor}
      - eval_time: 46m
        alertname: HotgraphCoveragePoor
        exp_alerts: &poor
          - exp_labels: {severity: warning, instance: "a:9744", stream: roads}
            exp_annotations:
              summary: Many nodes of roads are not reporting
              page: *page
              runbook: docs/runbooks.md#hotgraphcoveragepoor
      - {eval_time: 55m, alertname: HotgraphCoveragePoor}
      - {eval_time: 80m, alertname: HotgraphCoveragePoor, exp_alerts: *poor}

  - name: a growing backlog fires, and a shrinking one does not
    interval: 1m
    input_series:
      - {series: 'hotgraph_backlog{instance="a:9744",stream="roads"}', values: 0+2x40}
      - {series: 'hotgraph_stream_up{instance="a:9744",stream="roads"}', values: 1x40}
      - {series: 'hotgraph_backlog{instance="a:9744",stream="pipes"}', values: 900-2x40}
      - {series: 'hotgraph_stream_up{instance="a:9744",stream="pipes"}', values: 1x40}
    alert_rule_test:
      - eval_time: 35m
        alertname: HotgraphFallingBehind
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a:9744", stream: roads}
            exp_annotations:
              summary: Data reaches roads faster than it is scanned
              page: *page
              runbook: docs/runbooks.md#hotgraphfallingbehind

  - name: database trouble fires once, not per stream; a stream that stays down after it fires too
    interval: 1m
    input_series:
      - {series: 'hotgraph_database_up{instance="a:9744"}', values: 1x4 0 1x4 0x14 1x20}
      - {series: 'hotgraph_stream_up{instance="a:9744",stream="roads"}', values: 1x10 0x35}
      - {series: 'hotgraph_stream_stale{instance="a:9744",stream="roads"}', values: 0x10 1x35}
    alert_rule_test:
      - {eval_time: 9m, alertname: HotgraphDatabaseDown}
      - eval_time: 17m
        alertname: HotgraphDatabaseDown
        exp_alerts:
          - exp_labels: {severity: critical, instance: "a:9744"}
            exp_annotations:
              summary: hotgraph on a:9744 cannot write to its database
              runbook: docs/runbooks.md#hotgraphdatabasedown
      - {eval_time: 24m, alertname: HotgraphStreamDown}
      - {eval_time: 24m, alertname: HotgraphFeedStale}
      - {eval_time: 30m, alertname: HotgraphDatabaseDown}
      - eval_time: 38m
        alertname: HotgraphStreamDown
        exp_alerts:
          - exp_labels: {severity: critical, instance: "a:9744", stream: roads}
            exp_annotations:
              summary: A fault keeps roads from being scanned
              page: *page
              runbook: docs/runbooks.md#hotgraphstreamdown

  - name: a refused reload fires
    interval: 1m
    input_series:
      - {series: 'hotgraph_config_last_reload_successful{instance="a:9744"}', values: 1 0x9}
    alert_rule_test:
      - eval_time: 7m
        alertname: HotgraphReloadFailed
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a:9744"}
            exp_annotations:
              summary: hotgraph on a:9744 refused its new config and runs the old one
              runbook: docs/runbooks.md#hotgraphreloadfailed

  - name: a dead or vanished daemon fires, and a restart does not
    interval: 1m
    input_series:
      - {series: 'up{job="hotgraph",instance="a:9744"}', values: 1x4 0 1x4 0x9 stale}
    alert_rule_test:
      - {eval_time: 9m, alertname: HotgraphDown}
      - eval_time: 17m
        alertname: HotgraphDown
        exp_alerts:
          - exp_labels: {severity: critical, job: hotgraph, instance: "a:9744"}
            exp_annotations:
              summary: hotgraph on a:9744 does not answer
              runbook: docs/runbooks.md#hotgraphdown
      - eval_time: 30m
        alertname: HotgraphDown
        exp_alerts:
          - exp_labels: {severity: critical, job: hotgraph}
            exp_annotations:
              summary: Prometheus has no hotgraph to scrape
              runbook: docs/runbooks.md#hotgraphdown

  - name: revisions that wait for the operator fire, as does one too old to be kept; a backfill at work does not
    interval: 1m
    input_series:
      - {series: 'hotgraph_snapshots_awaiting_backfill{instance="a:9744",stream="roads"}', values: 0 1 1 0x6 1x9 0x60}
      - {series: 'hotgraph_snapshots_awaiting_overlap{instance="a:9744",stream="roads"}', values: 0x29 1x9 0x40}
      - {series: 'hotgraph_old_revisions_total{instance="a:9744",stream="roads"}', values: 0x49 1x30}
    alert_rule_test:
      - {eval_time: 8m, alertname: HotgraphDataSetAside}
      - eval_time: 16m
        alertname: HotgraphDataSetAside
        exp_alerts: &aside
          - exp_labels: {severity: warning, instance: "a:9744", stream: roads}
            exp_annotations:
              summary: Revised data of roads is stored but not scanned
              page: *page
              runbook: docs/runbooks.md#hotgraphdatasetaside
      - {eval_time: 25m, alertname: HotgraphDataSetAside}
      - {eval_time: 36m, alertname: HotgraphDataSetAside, exp_alerts: *aside}
      - {eval_time: 56m, alertname: HotgraphDataSetAside, exp_alerts: *aside}
      - {eval_time: 70m, alertname: HotgraphDataSetAside}

  - name: a gap fires for an hour, also one found at start-up, and so do partial answers while they last
    interval: 1m
    input_series:
      - {series: 'hotgraph_source_gaps_total{instance="a:9744",stream="roads"}', values: 1x79 2x70}
      - {series: 'process_start_time_seconds{instance="a:9744"}', values: 0x150}
      - {series: 'hotgraph_source_partial_snapshots{instance="a:9744",stream="roads"}', values: 0x149 9x9 0x9}
    alert_rule_test:
      - eval_time: 6m
        alertname: HotgraphSourceIncomplete
        exp_alerts: &incomplete
          - exp_labels: {severity: warning, instance: "a:9744", stream: roads}
            exp_annotations:
              summary: The source of roads has lost data, or gives only part of it
              page: *page
              runbook: docs/runbooks.md#hotgraphsourceincomplete
      - {eval_time: 70m, alertname: HotgraphSourceIncomplete}
      - {eval_time: 86m, alertname: HotgraphSourceIncomplete, exp_alerts: *incomplete}
      - {eval_time: 152m, alertname: HotgraphSourceIncomplete}
      - {eval_time: 156m, alertname: HotgraphSourceIncomplete, exp_alerts: *incomplete}
      - {eval_time: 161m, alertname: HotgraphSourceIncomplete}

  - name: a database that has lost commits fires
    interval: 1m
    input_series:
      - {series: 'hotgraph_database_rollbacks_total{instance="a:9744",stream="roads"}', values: 0x5 1x70}
    alert_rule_test:
      - {eval_time: 5m, alertname: HotgraphDatabaseWentBack}
      - eval_time: 6m
        alertname: HotgraphDatabaseWentBack
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a:9744", stream: roads}
            exp_annotations:
              summary: The database has lost the newest data of roads
              page: *page
              runbook: docs/runbooks.md#hotgraphdatabasewentback
      - {eval_time: 70m, alertname: HotgraphDatabaseWentBack}
