# Each alert stays silent and then fires. Run: promtool test rules deploy/alerts_test.yaml
rule_files: [alerts.yaml]
tests:
  - name: A replica stops answering
    interval: 1m
    input_series:
      - {series: 'up{job="carousel",instance="r0"}', values: 1x5 0x20}
    alert_rule_test:
      - {alertname: CarouselReplicaDown, eval_time: 6m}
      - alertname: CarouselReplicaDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: page, job: carousel, instance: r0}
            exp_annotations: {summary: "r0 does not answer."}
  - name: Two of six fail, one after the other
    interval: 1m
    input_series:
      - {series: 'carousel_missing_voters{job="carousel",instance="r0"}', values: 1x5 2x20}
      - {series: 'carousel_faults_tolerated{job="carousel",instance="r0"}', values: 1x30}
    alert_rule_test:
      - {alertname: CarouselNoQuorum, eval_time: 5m}
      - alertname: CarouselNoQuorum
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: page, job: carousel, instance: r0}
            exp_annotations: {summary: "r0 has no link to 2 voters, which is more than F."}
  - name: One of six stays away
    interval: 1m
    input_series:
      - {series: 'carousel_missing_voters{job="carousel",instance="r0"}', values: 0x15 1x20}
      - {series: 'carousel_faults_tolerated{job="carousel",instance="r0"}', values: 1x40}
    alert_rule_test:
      - {alertname: CarouselNoFaultToSpare, eval_time: 20m}
      - alertname: CarouselNoFaultToSpare
        eval_time: 27m
        exp_alerts:
          - exp_labels: {severity: ticket, job: carousel, instance: r0}
            exp_annotations: {summary: "F voters are missing. One more stops the log."}
  - name: A short wait, and then a stall
    interval: 1m
    input_series:
      - {series: 'carousel_waiting_seconds{job="carousel",instance="r0"}', values: 0 40 0 0 60+60x10}
    alert_rule_test:
      - {alertname: CarouselStalled, eval_time: 2m}
      - alertname: CarouselStalled
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: page, job: carousel, instance: r0}
            exp_annotations: {summary: "Nothing has committed at r0 for 180 s."}
  - name: A member is proved to have lied
    interval: 1m
    input_series:
      - {series: 'carousel_evidence{job="carousel",instance="r0"}', values: 0x5 1x5}
    alert_rule_test:
      - {alertname: CarouselMemberLied, eval_time: 5m}
      - alertname: CarouselMemberLied
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: page, job: carousel, instance: r0}
            exp_annotations: {summary: "A member signed two conflicting messages. Run carousel evidence export."}
  - name: A disk fills
    interval: 1m
    input_series:
      - {series: 'carousel_disk_trouble{job="carousel",instance="r0"}', values: 0x5 1x5}
    alert_rule_test:
      - {alertname: CarouselDiskTrouble, eval_time: 5m}
      - alertname: CarouselDiskTrouble
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: page, job: carousel, instance: r0}
            exp_annotations: {summary: "The disk of r0 is full or damaged. Its log says which."}
  - name: Damage is repaired, and later damage is not
    interval: 1m
    input_series:
      - {series: 'carousel_damaged_records{job="carousel",instance="r0"}', values: 0 3 0 0 1x5}
    alert_rule_test:
      - {alertname: CarouselDiskTrouble, eval_time: 2m}
      - alertname: CarouselDiskTrouble
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: page, job: carousel, instance: r0}
            exp_annotations: {summary: "The disk of r0 is full or damaged. Its log says which."}
  - name: The background check finds damage
    interval: 1m
    input_series:
      - {series: 'carousel_scrub_damage_total{job="carousel",instance="r0"}', values: 0x5 2x5}
    alert_rule_test:
      - {alertname: CarouselDiskDecaying, eval_time: 5m}
      - alertname: CarouselDiskDecaying
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: ticket, job: carousel, instance: r0}
            exp_annotations: {summary: "Old data at r0 was found damaged in the last day. Check its disk."}
  - name: One snapshot is installed, and another is refused
    interval: 1m
    input_series:
      - {series: 'carousel_needs_snapshot{job="carousel",instance="r0"}', values: 1x3 0 1x20}
    alert_rule_test:
      - {alertname: CarouselNeedsSnapshot, eval_time: 12m}
      - alertname: CarouselNeedsSnapshot
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: page, job: carousel, instance: r0}
            exp_annotations: {summary: "r0 lacks entries that the others no longer keep. Its /readyz says more."}
  - name: A replica never becomes ready
    interval: 1m
    input_series:
      - {series: 'carousel_ready{job="carousel",instance="r0"}', values: 0x20}
    alert_rule_test:
      - {alertname: CarouselNotReady, eval_time: 14m}
      - alertname: CarouselNotReady
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: ticket, job: carousel, instance: r0}
            exp_annotations: {summary: "r0 is not ready. Its /readyz says why."}
  - name: Clients' mistakes do not count, and the replica's failures do
    interval: 1m
    input_series:
      - {series: 'carousel_calls_total{job="carousel",instance="r0",code="ok"}', values: 0+100x50}
      - {series: 'carousel_calls_total{job="carousel",instance="r0",code="unauthenticated"}', values: 0+100x50}
      - {series: 'carousel_calls_total{job="carousel",instance="r0",code="unavailable"}', values: 0x20 50+50x30}
    alert_rule_test:
      - {alertname: CarouselCallsFailing, eval_time: 20m}
      - alertname: CarouselCallsFailing
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: ticket, job: carousel, instance: r0}
            exp_annotations: {summary: "r0 fails more than 5% of its clients' calls."}
  - name: An application diverges
    interval: 1m
    input_series:
      - {series: 'carousel_state_differs{job="carousel",instance="r0"}', values: 0x5 1x5}
    alert_rule_test:
      - {alertname: CarouselStateDiffers, eval_time: 5m}
      - alertname: CarouselStateDiffers
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: page, job: carousel, instance: r0}
            exp_annotations: {summary: "The application at r0 disagrees with another replica's."}
  - name: A restored replica is not renewed
    interval: 1m
    input_series:
      - {series: 'carousel_forgot_votes{job="carousel",instance="r0"}', values: 1x40}
    alert_rule_test:
      - {alertname: CarouselVotesForgotten, eval_time: 29m}
      - alertname: CarouselVotesForgotten
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: ticket, job: carousel, instance: r0}
            exp_annotations: {summary: "r0 was wiped or restored, and counts as faulty until carousel member renew."}
  - name: A replica does not catch up
    interval: 1m
    input_series:
      - {series: 'carousel_catching_up{job="carousel",instance="r0"}', values: 1x40}
    alert_rule_test:
      - {alertname: CarouselBehind, eval_time: 29m}
      - alertname: CarouselBehind
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: ticket, job: carousel, instance: r0}
            exp_annotations: {summary: "r0 is still catching up, or still bypasses its predecessor."}
  - name: A replica goes on bypassing its predecessor
    interval: 1m
    input_series:
      - {series: 'carousel_fallback_active{job="carousel",instance="r0"}', values: 1x40}
    alert_rule_test:
      - {alertname: CarouselBehind, eval_time: 29m}
      - alertname: CarouselBehind
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: ticket, job: carousel, instance: r0}
            exp_annotations: {summary: "r0 is still catching up, or still bypasses its predecessor."}
  - name: The sequencer changes once, and then each minute
    interval: 1m
    input_series:
      - {series: 'carousel_configuration{job="carousel",instance="r0"}', values: 0 1x20 2+1x10}
    alert_rule_test:
      - {alertname: CarouselSequencerChurn, eval_time: 15m}
      - alertname: CarouselSequencerChurn
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: ticket, job: carousel, instance: r0}
            exp_annotations: {summary: "The sequencer keeps changing."}
