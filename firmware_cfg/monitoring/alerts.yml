# Prometheus alert rules for a controller that is scraped as the job `grand`.
# `critical` means that work has stopped or soon will. docs/integration.md says how to load them.
groups:
  - name: grand-controller
    rules:
      - alert: GrandDown
        expr: up{job="grand"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The controller at {{ $labels.instance }} does not answer
          description: Robots finish the steps that they have, and wait. A wrong token looks the same.

      - alert: GrandNotTicking
        expr: increase(grand_ticks_total[2m]) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The controller at {{ $labels.instance }} answers, but has stopped ticking
          description: Read its log and /healthz, and restart it.

      - alert: GrandJournalFailing
        expr: grand_journal_failing == 1
        labels: { severity: critical }
        annotations:
          summary: The journal cannot be written
          description: No step is sent and no task is taken until it can. Look at the data folder's disk.

      - alert: GrandMissesDeadlines
        expr: rate(grand_deadline_misses_total[5m]) / rate(grand_ticks_total[5m]) > 0.01
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of ticks have no plan"
          description: The PC is too busy or too slow. `grand latency` says what to change.

  - name: grand-work
    rules:
      - alert: GrandNoProgress
        expr: |
          sum without (state) (grand_tasks{state=~"assigned|underway"}) > 0
          and increase(grand_stops_served_total[5m]) == 0
          and grand_fleet_stopped == 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Robots have tasks, but serve no stop
          description: The console says what each robot waits for, such as a gate or a confirmation.

      - alert: GrandFleetStopped
        expr: grand_fleet_stopped == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The fleet has been stopped for a quarter of an hour
          description: The log has the name of the token that stopped it.

      - alert: GrandTasksWaitLong
        expr: histogram_quantile(0.95, rate(grand_task_wait_seconds_bucket[30m])) > 600
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: One task in twenty waits {{ $value | humanizeDuration }} for its first stop
          description: The console's figures show which stations and places hold work up.

      - alert: GrandLoadInDoubt
        expr: grand_doubtful_loads > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "Loads in doubt: {{ $value }}"
          description: Each of these tasks waits until somebody says where its load is.

      - alert: GrandAlarmsUnseen
        expr: grand_unacknowledged_alarms > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Alarms that nobody has acknowledged: {{ $value }}"
          description: The console and /v1/alarms list them.

  - name: grand-floor
    rules:
      - alert: GrandRobotFault
        expr: grand_robots{state="fault"} > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Robots with a fault: {{ $value }}"
          description: Each keeps its cells, and others are routed round it.

      - alert: GrandBatteryLow
        expr: grand_lowest_battery_ratio < 0.1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: A battery is down to {{ $value | humanizePercentage }}
          description: That is below the default of `battery.reserve`. Its robot may be cut off or paused.

      - alert: GrandGateUnusable
        expr: grand_gates{state=~"overdue|out_of_order"} > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "Gates that are {{ $labels.state }}: {{ $value }}"
          description: Robots go round them if they can, and otherwise wait. /v1/gates names them.
