# Example Prometheus rules. They expect a job named carousel that scrapes admin_listen.
groups:
  - name: carousel
    rules:
      - alert: CarouselReplicaDown
        expr: up{job="carousel"} == 0
        for: 2m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} does not answer."}
      - alert: CarouselNoQuorum
        expr: carousel_missing_voters > carousel_faults_tolerated
        for: 1m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} has no link to {{ $value }} voters, which is more than F."}
      - alert: CarouselNoFaultToSpare
        expr: carousel_missing_voters > 0 and carousel_missing_voters == carousel_faults_tolerated
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "F voters are missing. One more stops the log."}
      - alert: CarouselStalled
        expr: carousel_waiting_seconds > 30
        for: 1m
        labels: {severity: page}
        annotations: {summary: "Nothing has committed at {{ $labels.instance }} for {{ $value }} s."}
      - alert: CarouselMemberLied
        expr: carousel_evidence > 0
        labels: {severity: page}
        annotations: {summary: "A member signed two conflicting messages. Run carousel evidence export."}
      - alert: CarouselDiskTrouble
        expr: carousel_disk_trouble == 1 or carousel_damaged_records > 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "The disk of {{ $labels.instance }} is full or damaged. Its log says which."}
      - alert: CarouselDiskDecaying
        expr: increase(carousel_scrub_damage_total[1d]) > 0
        labels: {severity: ticket}
        annotations: {summary: "Old data at {{ $labels.instance }} was found damaged in the last day. Check its disk."}
      - alert: CarouselNeedsSnapshot
        expr: carousel_needs_snapshot == 1
        for: 10m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} lacks entries that the others no longer keep. Its /readyz says more."}
      - alert: CarouselNotReady
        expr: carousel_ready == 0
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.instance }} is not ready. Its /readyz says why."}
      - alert: CarouselCallsFailing
        expr: |
          sum without (method, code) (rate(carousel_calls_total{code=~"unavailable|internal|data_loss|unknown"}[5m]))
            / sum without (method, code) (rate(carousel_calls_total[5m])) > 0.05
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.instance }} fails more than 5% of its clients' calls."}
      - alert: CarouselStateDiffers
        expr: carousel_state_differs > 0
        labels: {severity: page}
        annotations: {summary: "The application at {{ $labels.instance }} disagrees with another replica's."}
      - alert: CarouselVotesForgotten
        expr: carousel_forgot_votes == 1
        for: 30m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.instance }} was wiped or restored, and counts as faulty until carousel member renew."}
      - alert: CarouselBehind
        expr: carousel_catching_up == 1 or carousel_fallback_active == 1
        for: 30m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.instance }} is still catching up, or still bypasses its predecessor."}
      - alert: CarouselSequencerChurn
        expr: changes(carousel_configuration[15m]) > 5
        labels: {severity: ticket}
        annotations: {summary: "The sequencer keeps changing."}
