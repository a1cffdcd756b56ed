# Needs a scrape job named hotgraph. Links use the target's label `page` if it has one, else its address.
groups:
  - name: hotgraph
    rules:
      - alert: HotgraphEvent
        # The alert names no daemon, so a standby carries it on. To route by a label of your targets that all the
        # daemons of a stream share, add it to `by`. Any value counts: 0 is an event that ended within minutes.
        # While no daemon of the stream can read the database, what is firing stays so, and what has been
        # resolved stays so too.
        expr: |
          max by (job, stream, event, place, measures) (
            (hotgraph_event_open unless on (job, instance) hotgraph_database_up == 0)
            or (
              (
                (last_over_time(hotgraph_event_open[1d]) and on (job, stream, event) ALERTS{alertname="HotgraphEvent"})
                or (hotgraph_event_open unless on (job, stream, event) last_over_time(ALERTS{alertname="HotgraphEvent"}[1d]))
              )
              unless on (job, instance) hotgraph_database_up == 1
              unless on (job, stream) (hotgraph_stream_up unless on (job, instance) hotgraph_database_up == 0)
            )
          )
        labels: {severity: critical}
        annotations:
          # An id holds the stream's number above the event's own.
          summary: >-
            {{ $labels.stream }} is abnormal around {{ $labels.place }}{{ with $labels.measures }} in {{ . }}{{ end }}
            (event {{ reReplaceAll "^\\d+(\\d{9})$" "$1" $labels.event | reReplaceAll "^0+" "" }})
          description: >-
            {{ define "figure" }}{{ if ge (value .) 100.0 }}{{ value . | printf "%.0f" }}
            {{- else }}{{ value . | printf "%.3g" }}{{ end }}{{ with label "unit" . }} {{ . }}{{ end }}{{ end -}}
            {{ $its := printf " and hotgraph_listed_event_id{job=%q,stream=%q} == %s"
            $labels.job $labels.stream $labels.event -}}
            {{ with print "hotgraph_listed_event_start_timestamp_seconds" $its | query -}}
            Started {{ first . | value | humanizeTimestamp }}.{{ else }}The daemon gives no figures now.{{ end }}
            {{- with print "hotgraph_listed_event_nodes" $its | query }} Nodes: {{ first . | value }}.{{ end }}
            {{- $slot := printf " and on (job, instance, stream, slot) (hotgraph_listed_event_id%s)" $its -}}
            {{- range printf "max by (measure, unit) (hotgraph_listed_measure_observed%s)" $slot | query | sortByLabel "measure" }}
            {{ label "measure" . }}: observed {{ template "figure" . }}
            {{- with printf "hotgraph_listed_measure_expected{measure=%q}%s" (label "measure" .) $slot | query -}}
            , expected {{ template "figure" first . }}{{ end }}.
            {{- else }}
            {{- with print "hotgraph_listed_event_observed" $its | query }} Observed {{ template "figure" first . }},{{ end }}
            {{- with print "hotgraph_listed_event_expected" $its | query }} expected {{ template "figure" first . }}.{{ end }}
            {{- end }}
            {{- if eq $value 0.0 }} It has ended.{{ end }}
          page: >-
            {{ $listed := printf "hotgraph_event_open{job=%q,stream=%q,event=%q}" $labels.job $labels.stream $labels.event -}}
            {{ with printf "%s or on () last_over_time(%s[1d])" $listed $listed | query | sortByLabel "instance" -}}
            {{ or (first . | label "page") (print "http://" (first . | label "instance")) }}{{ end -}}
            /?stream={{ urlquery $labels.stream }}&event={{ $labels.event }}
          runbook: docs/runbooks.md#hotgraphevent

      - alert: HotgraphCannotAlert
        # Or every daemon stands by, as while a backfill holds the stream.
        expr: |
          (hotgraph_cannot_alert == 1 unless ignoring (reason) (hotgraph_stream_standby == 1 or hotgraph_stream_up == 0))
          or label_replace(
            hotgraph_stream_standby == 1 unless on (job, stream) hotgraph_stream_standby == 0, "reason", "standby", "", ""
          )
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} cannot alert: {{ $labels.reason }}"
          page: &page '{{ or $labels.page (print "http://" $labels.instance) }}/?stream={{ urlquery $labels.stream }}'
          runbook: docs/runbooks.md#hotgraphcannotalert

      - alert: HotgraphNetworkShift
        expr: hotgraph_network_shift != 0 unless hotgraph_stream_standby == 1
        labels: {severity: warning}
        annotations:
          summary: The whole of {{ $labels.stream }} is unusually {{ if gt $value 0.0 }}high{{ else }}low{{ end }}
          page: *page
          runbook: docs/runbooks.md#hotgraphnetworkshift

      - alert: HotgraphFeedStale
        expr: hotgraph_stream_stale == 1 unless hotgraph_stream_standby == 1 unless hotgraph_stream_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No new data is reaching {{ $labels.stream }}
          page: *page
          runbook: docs/runbooks.md#hotgraphfeedstale

      - alert: HotgraphInputRejected
        expr: |
          sum without (outcome) (
            increase(hotgraph_snapshots_total{outcome=~"rejected|future"}[30m]) > 0
            or hotgraph_snapshots_total{outcome=~"rejected|future"} > 0
              and on (job, instance) time() - process_start_time_seconds < 1800
          )
        labels: {severity: warning}
        annotations:
          summary: Input to {{ $labels.stream }} could not be read or is dated in the future
          page: *page
          runbook: docs/runbooks.md#hotgraphinputrejected

      - alert: HotgraphDataSetAside
        # The counter, for revisions that are too old even for backfill, which retention soon removes.
        expr: |
          (
            hotgraph_snapshots_awaiting_backfill > 0
            or hotgraph_snapshots_awaiting_overlap > 0
            or increase(hotgraph_old_revisions_total[15m]) > 0
          )
          unless hotgraph_stream_standby == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Revised data of {{ $labels.stream }} is stored but not scanned
          page: *page
          runbook: docs/runbooks.md#hotgraphdatasetaside

      - alert: HotgraphSourceIncomplete
        # A gap is often found at start-up, before the counter's first scrape.
        expr: |
          increase(hotgraph_source_gaps_total[1h]) > 0
          or hotgraph_source_gaps_total > 0 and on (job, instance) time() - process_start_time_seconds < 3600
          or hotgraph_source_partial_snapshots > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The source of {{ $labels.stream }} has lost data, or gives only part of it
          page: *page
          runbook: docs/runbooks.md#hotgraphsourceincomplete

      - alert: HotgraphDatabaseWentBack
        expr: increase(hotgraph_database_rollbacks_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: The database has lost the newest data of {{ $labels.stream }}
          page: *page
          runbook: docs/runbooks.md#hotgraphdatabasewentback

      - alert: HotgraphCoveragePoor
        # Against the stream's own usual share, since many networks have sensors on few of their nodes.
        expr: |
          (
            hotgraph_feed_outage == 1
            or hotgraph_coverage_ratio < 0.8 * quantile_over_time(0.9, hotgraph_coverage_ratio[1d])
          )
          unless hotgraph_stream_standby == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Many nodes of {{ $labels.stream }} are not reporting
          page: *page
          runbook: docs/runbooks.md#hotgraphcoveragepoor

      - alert: HotgraphFallingBehind
        expr: hotgraph_backlog > 10 and hotgraph_backlog > hotgraph_backlog offset 15m and hotgraph_stream_up == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Data reaches {{ $labels.stream }} faster than it is scanned
          page: *page
          runbook: docs/runbooks.md#hotgraphfallingbehind

      - alert: HotgraphStreamDown
        expr: hotgraph_stream_up == 0 unless on (job, instance) hotgraph_database_up == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: A fault keeps {{ $labels.stream }} from being scanned
          page: *page
          runbook: docs/runbooks.md#hotgraphstreamdown

      - alert: HotgraphDatabaseDown
        # An average, so that a database that fails most writes counts as well as one that fails all.
        expr: avg_over_time(hotgraph_database_up[5m]) < 0.5
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: hotgraph on {{ $labels.instance }} cannot write to its database
          runbook: docs/runbooks.md#hotgraphdatabasedown

      - alert: HotgraphReloadFailed
        expr: hotgraph_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: hotgraph on {{ $labels.instance }} refused its new config and runs the old one
          runbook: docs/runbooks.md#hotgraphreloadfailed

      - alert: HotgraphDown
        # An average, so that a crash loop counts too.
        expr: avg_over_time(up{job="hotgraph"}[5m]) < 0.5 or absent_over_time(up{job="hotgraph"}[5m])
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ with $labels.instance }}hotgraph on {{ . }} does not answer
            {{- else }}Prometheus has no hotgraph to scrape{{ end }}
          runbook: docs/runbooks.md#hotgraphdown
