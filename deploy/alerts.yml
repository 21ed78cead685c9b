# Prometheus alert rules for one agent. docs/monitoring.md describes the metrics.
groups:
  - name: elisym
    rules:
      - alert: ElisymPaidJobWaiting
        expr: max(elisym_oldest_waiting_job_age_seconds) > 300
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: A paid job has waited more than 5 minutes to be run or delivered.
          description: "`elisym recover --dry-run` lists the unfinished jobs, and `elisym jobs show` says why one waits."

      - alert: ElisymPaymentsUnseen
        expr: min(elisym_scan_lag_seconds) > 60 or absent(elisym_scan_lag_seconds)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No payment watcher sees the chain, so priced requests are refused.
          description: Check that a watcher runs and that its Solana node answers.

      - alert: ElisymScanHole
        expr: max(elisym_scan_holes) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The Solana node lacks a stretch of history, which may hide a payment.
          description: "`elisym recover` names the slots. Add a node with full history to SOLANA_RPC_URL."

      - alert: ElisymServiceMissing
        expr: max by (role) (elisym_service_alive) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No {{ $labels.role }} is alive.
          description: Start one. If an ingest or a gateway was stopped on purpose, run `elisym retire`.

      - alert: ElisymNoRelay
        # An agent with a gateway may have no ingest.
        expr: max(elisym_relay_connected) == 0 or (absent(elisym_relay_connected) unless (max(elisym_x402_open) or max(elisym_shop_open)))
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No ingest is connected to a relay, so customers cannot reach the agent.
          description: Check that an ingest runs. `elisym doctor` tries each relay.

      - alert: ElisymRelayUnreadable
        expr: max by (relay) (elisym_relay_readable) == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "Relay {{ $labels.relay }} cannot be read, so no request comes from it."
          description: "`elisym status` gives the relay's reason. Get access to it, or use another relay."

      - alert: ElisymResultLate
        expr: max(elisym_late_results) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: A result is ready and has not been delivered.
          description: "`elisym jobs --status executed` lists the jobs, and `elisym jobs show` says why one waits."

      - alert: ElisymSkillClosed
        expr: max by (skill) (elisym_skill_on_sale) == 0 or absent(elisym_skill_on_sale)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The skill {{ $labels.skill }} is not on sale.
          description: "`elisym status` says why. With no skill named, no service is alive or the ledger is away."

      - alert: ElisymX402Closed
        expr: max(elisym_x402_open) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No gateway can settle a payment.
          description: "`elisym status` says why. Most often the fee payer needs SOL."

      - alert: ElisymDelegationClosed
        expr: max(elisym_delegation_open) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No delegated job is taken.
          description: "`elisym status` says why. Most often the delegate needs SOL."

      - alert: ElisymShopClosed
        expr: max(elisym_shop_open) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The shop cannot be paid for one of its skills.
          description: "`elisym status` says why. Most often the wallet needs its rent minimum."

      - alert: ElisymNotReady
        expr: elisym_ready == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot do its work."
          description: Its /readyz gives the reasons.

      - alert: ElisymJobsFailing
        expr: >-
          sum(increase(elisym_jobs_total{outcome="failed"}[30m]))
          > 0.1 * sum(increase(elisym_jobs_total{outcome=~"failed|delivered"}[30m]))
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: More than a tenth of the jobs have failed in the last 30 minutes.
          description: "`elisym jobs show` gives a job's failure."

      - alert: ElisymRefundsOwed
        expr: max by (asset) (elisym_refunds_owed) > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: Refunds in {{ $labels.asset }} have been owed for an hour.
          description: "`elisym refunds` lists them, and `elisym refund --all` pays them."

      - alert: ElisymRefundUnknown
        expr: max by (asset) (elisym_refunds_unknown) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: No Solana node can say whether a refund in {{ $labels.asset }} landed.
          description: >-
            Do not pay it another way. `elisym refunds` names it. Add a node with full history to SOLANA_RPC_URL.
