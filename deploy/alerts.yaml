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
        annotations: {summary: "Work has waited {{ $value }} s at {{ $labels.instance }}."}
      - alert: CarouselMemberLied
        expr: carousel_evidence > 0
        labels: {severity: page}
        annotations: {summary: "A member signed two conflicting messages. Run carousel evidence export."}
      - alert: CarouselDiskTrouble
        expr: carousel_disk_trouble == 1 or carousel_damaged_records > 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "The disk of {{ $labels.instance }} is full or damaged. Its log says which."}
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
