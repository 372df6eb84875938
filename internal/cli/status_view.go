package cli

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/carousel-log/carousel/internal/base/printable"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/remote"
)

// A statusView is what status prints. Its JSON is promised to scripts.
type statusView struct {
	Cluster       string       `json:"cluster"`
	Protocol      string       `json:"protocol"`
	Format        uint8        `json:"format"`
	Upgrade       *upgradeView `json:"upgrade,omitempty"`
	Epoch         uint64       `json:"epoch"`
	Configuration uint64       `json:"configuration"`
	Sequencer     cluster.ID   `json:"sequencer"`
	Length        uint64       `json:"length"`
	keysView
	Path       string        `json:"path,omitempty"`     // straight or ring; a chain has neither
	Tolerate   string        `json:"tolerate,omitempty"` // fifth or third; a chain has neither
	Faulty     int           `json:"faults_tolerated"`
	Margin     int           `json:"faults_left"` // how many more may fail
	Failed     []cluster.ID  `json:"faulty"`      // the voters that count against F
	CanCommit  bool          `json:"can_commit"`
	Trouble    string        `json:"trouble,omitempty"`
	Evidence   []cluster.ID  `json:"evidence_against"`
	BytesAdded bytesAdded    `json:"bytes_added"`
	Replicas   []replicaView `json:"replicas"`  // the voters
	Followers  []replicaView `json:"followers"` // those that join or observe
}

type replicaView struct {
	ID           cluster.ID `json:"id"`
	Role         string     `json:"role"`
	Address      string     `json:"address"`
	Up           bool       `json:"up"`
	Length       uint64     `json:"length"`
	FirstIndex   uint64     `json:"first_index"`
	FallbackFrom *uint32    `json:"fallback_from,omitempty"`
	Version      string     `json:"version,omitempty"`
	Notes        []string   `json:"notes"`
}

func newStatusView(report *remote.Report) *statusView {
	ring := report.Ring
	view := &statusView{
		Cluster: ring.Cluster.String(), Protocol: ring.Protocol.String(), Epoch: ring.Epoch, Configuration: report.Configuration,
		Sequencer: report.Sequencer, Length: report.Length, Faulty: ring.Faulty(), CanCommit: report.Trouble == nil,
		Evidence: []cluster.ID{}, Replicas: []replicaView{}, Followers: []replicaView{},
		Margin: report.Margin(), Failed: report.Faulty(), Path: report.Path(),
		Format: ring.Format, Upgrade: newUpgradeView(report), keysView: newKeysView(report), BytesAdded: newBytesAdded(report),
	}
	if ring.Protocol == cluster.ProtocolRing {
		view.Tolerate = ring.Tolerate.String()
	}
	if report.Trouble != nil {
		view.Trouble = printable.Line(report.Trouble.Error())
	}
	for _, evidence := range report.Evidence {
		view.Evidence = append(view.Evidence, evidence.Member)
	}
	for _, status := range report.Replicas {
		replica := newReplicaView(status)
		if replica.Up && max(status.NewestFormat, 1) < uint32(ring.Format) {
			replica.Notes = append(replica.Notes, fmt.Sprintf("its release is too old for format %d", ring.Format))
		}
		if replica.Up && ring.Recovered() && status.GetEpoch() < ring.Epoch {
			replica.Notes = append(replica.Notes, "has not reached the recovery: unless it catches up, it needs member recover apply, or the new cluster.toml")
		}
		if status.Member.Role == cluster.Voter {
			view.Replicas = append(view.Replicas, replica)
		} else {
			view.Followers = append(view.Followers, replica)
		}
	}
	return view
}

func newReplicaView(s remote.ReplicaStatus) replicaView {
	view := replicaView{
		ID: s.ID, Role: s.Member.Role.String(), Address: printable.Line(s.ClientAddress), Up: s.Err == nil, Length: s.GetLength(),
		FirstIndex: s.GetFirstIndex(), Version: remote.Printable(s.GetVersion()), Notes: s.Notes(),
	}
	for i, note := range view.Notes {
		view.Notes[i] = printable.Line(note)
	}
	if s.GetFallback() {
		view.FallbackFrom = &s.Source
	}
	return view
}

func (v *statusView) print(out io.Writer) error {
	kind := v.Protocol
	if v.Tolerate == cluster.Third.String() {
		kind += ", tolerates a third"
	}
	fmt.Fprintf(out, "Cluster %s (%s, format %d), epoch %d, configuration %d: %s.\n\n", v.Cluster[:8], kind, v.Format, v.Epoch, v.Configuration, v.verdict())
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "ID\tROLE\tADDRESS\tSTATE\tENTRIES\tNOTES")
	for _, replica := range slices.Concat(v.Replicas, v.Followers) {
		fmt.Fprintln(table, strings.Join(v.row(replica), "\t"))
	}
	err := table.Flush()
	for line := range strings.Lines(text.String()) {
		fmt.Fprintln(out, strings.TrimRight(line, " \n"))
	}
	v.BytesAdded.print(out)
	v.printKeys(out)
	if v.Upgrade != nil {
		v.Upgrade.print(out)
	}
	for _, id := range v.Evidence {
		fmt.Fprintf(out, "\nReplica %d is proved to have signed conflicting messages; see carousel evidence --help.\n", id)
	}
	return err
}

func (v *statusView) verdict() string {
	switch {
	case !v.CanCommit:
		return "not ready"
	case v.Faulty == 0:
		return "can commit, and tolerates no fault"
	case len(v.Failed) == 0:
		return fmt.Sprintf("can commit, and any %d may fail", v.Faulty)
	}
	margin := "no"
	if v.Margin > 0 {
		margin = strconv.Itoa(v.Margin)
	}
	failed := make([]string, len(v.Failed))
	for i, id := range v.Failed {
		failed[i] = fmt.Sprintf("replica %d", id)
	}
	return fmt.Sprintf("can commit, but is degraded: %s more may fail (F = %d; faulty now: %s)", margin, v.Faulty, strings.Join(failed, ", "))
}

func (v *statusView) row(replica replicaView) []string {
	role, state, length := replica.Role, "down", "-"
	if replica.ID == v.Sequencer {
		role = map[string]string{"ring": "sequencer", "chain": "head"}[v.Protocol]
	}
	if replica.Up {
		state, length = "up", strconv.FormatUint(replica.Length, 10)
	}
	return []string{strconv.Itoa(int(replica.ID)), role, replica.Address, state, length, strings.Join(replica.Notes, "; ")}
}
