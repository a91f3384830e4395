groups:
  - name: darap
    rules:
      - alert: ReplicaDown
        expr: up{job="darap"} == 0
        for: 1m
        annotations: {summary: "{{ $labels.instance }} does not answer."}

      - alert: StoreUnavailable
        expr: sum(rate(darap_refusals_total{status="503"}[1m])) > 0
        for: 1m
        annotations: {summary: "Requests get 503: Redis is down, hung or full."}

      - alert: ServiceErrors
        expr: sum(increase(darap_refusals_total{status="500"}[5m])) > 0
        annotations: {summary: "A request failed inside the service; its log has the cause."}

      - alert: SensorsQuiet
        expr: sum(rate(darap_frames_total[2m])) == 0 and sum(rate(darap_frames_total[1h])) > 0
        for: 1m
        annotations: {summary: "Frames have stopped."}

      - alert: ManyMissingStages
        expr: sum(rate(darap_missing_stages_total[5m])) > 0.5 * sum(rate(darap_frames_total[5m]))
        for: 5m
        annotations: {summary: "There is a missing stage for every second frame."}

      - alert: FramesInConflict
        expr: sum(rate(darap_conflicts_total[5m])) > 0.1 * sum(rate(darap_frames_total[5m]))
        for: 5m
        annotations: {summary: "Two senders share a scene, or one is out of step."}

      - alert: ScenesHop
        expr: sum(rate(darap_reloaded_frames_total[5m])) > 0.1 * sum(rate(darap_frames_total[5m]))
        for: 5m
        annotations: {summary: "Frames reload their scene: it hops between workers, or their caches are too small."}

      - alert: FrontEndWarnings
        expr: sum by (code) (rate(darap_warnings_total[2m])) > 0
        for: 5m
        annotations: {summary: "Results keep warning of {{ $labels.code }}: check the sensor against its scene."}

      - alert: SlowCommits
        expr: histogram_quantile(0.99, sum by (le) (rate(darap_phase_seconds_bucket{phase="commit"}[5m]))) > 0.25
        for: 5m
        annotations: {summary: "One commit in a hundred takes over 250 ms."}
