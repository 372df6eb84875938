package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/base/textfile"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

type clusterFile struct {
	Format      int           `toml:"format"`
	Fingerprint digest.Digest `toml:"fingerprint" comment:"The digest of all that follows. Operators compare it."`
	Protocol    string        `toml:"protocol"`
	Remembered  uint32        `toml:"remembered_requests"`
	epochTable
	Earlier []epochTable `toml:"earlier,omitempty" comment:"Earlier epochs, oldest first. Old receipts are checked against them."`
}

type epochTable struct {
	Epoch    uint64        `toml:"epoch"`
	NextID   cluster.ID    `toml:"next_id"`
	Tolerate string        `toml:"tolerate,omitempty"`
	Members  []memberTable `toml:"member"`
}

type memberTable struct {
	ID   cluster.ID `toml:"id"`
	Role string     `toml:"role"`
	Contact
}

// LoadCluster reads a cluster.toml.
func LoadCluster(path string) (cluster.History, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	history, err := ParseCluster(text)
	return history, inFile(path, err)
}

// SaveCluster replaces a cluster.toml.
func SaveCluster(path string, history cluster.History) error {
	return files.Replace(path, FormatCluster(history), Public)
}

// AdvanceCluster writes a cluster.toml that is missing or of an earlier epoch. It
// refuses to replace any other file, and leaves one of a later epoch alone.
func AdvanceCluster(path string, history cluster.History) error {
	old, err := LoadCluster(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return fmt.Errorf("only a cluster's own file is overwritten: %w", err)
	case !Agree(old, history):
		return fmt.Errorf("%s describes another cluster, and is not overwritten", path)
	case len(old) >= len(history):
		return nil
	}
	return SaveCluster(path, history)
}

// Agree reports whether one history leads to the other.
func Agree(a, b cluster.History) bool {
	epoch := min(len(a), len(b)) - 1
	return a[epoch].Digest() == b[epoch].Digest()
}

// ParseCluster reads the text of a cluster.toml.
func ParseCluster(text []byte) (cluster.History, error) {
	var file clusterFile
	if err := parseTOML(text, &file); err != nil {
		return nil, err
	}
	return file.checkedHistory()
}

func (f *clusterFile) checkedHistory() (cluster.History, error) {
	if len(f.Members) == 0 {
		return nil, errors.New("it lists no member")
	}
	history, err := f.history()
	if err != nil {
		return nil, err
	}
	if err := history.Validate(); err != nil {
		return nil, err
	}
	if history.Latest().Digest() != f.Fingerprint {
		return nil, errors.New("the members do not match the fingerprint, so the file was edited; restore it, and change members with carousel member")
	}
	return history, nil
}

func (f *clusterFile) history() (history cluster.History, err error) {
	base := cluster.Membership{Remembered: f.Remembered}
	if base.Protocol, err = ParseProtocol(f.Protocol); err != nil {
		return nil, err
	}
	for _, table := range append(f.Earlier, f.epochTable) {
		membership, err := table.membership(base)
		if err != nil {
			return nil, err
		}
		history, base.Previous = append(history, membership), membership.Digest()
	}
	return history, nil
}

// membership completes base, which holds what no table repeats.
func (t epochTable) membership(base cluster.Membership) (cluster.Membership, error) {
	base.Epoch, base.NextID = t.Epoch, t.NextID
	var err error
	if base.Tolerate, err = ParseTolerance(cmp.Or(t.Tolerate, cluster.Fifth.String())); err != nil {
		return base, err
	}
	for _, member := range t.Members {
		role, err := byName("role", member.Role, cluster.Voter, cluster.Joining, cluster.Observer)
		if err != nil {
			return base, fmt.Errorf("member %d: %w", member.ID, err)
		}
		base.Members = append(base.Members, member.Member(member.ID, role))
	}
	err = base.SetMarkedMembers(base.Members)
	return base, err
}

// FormatCluster returns the text of a cluster.toml, the latest members first.
func FormatCluster(history cluster.History) []byte {
	comment := "The members of a Carousel cluster, in ring order. It is public. Change it with carousel member, not by hand."
	file := newClusterFile(history)
	if history.Latest().Format >= 2 {
		comment += "\n# The zeros before the first member's peer port say that the cluster is at format 2."
		if file.Format == Format {
			comment += " Older clients can still read this file."
		}
	}
	return FormatTOML(comment, file)
}

func newClusterFile(history cluster.History) clusterFile {
	latest := history.Latest()
	file := clusterFile{Format, latest.Digest(), latest.Protocol.String(), latest.Remembered, newEpochTable(latest), nil}
	for epoch := range history[:len(history)-1] {
		file.Earlier = append(file.Earlier, newEpochTable(&history[epoch]))
	}
	if slices.ContainsFunc(history, func(m cluster.Membership) bool { return m.Tolerate == cluster.Third }) {
		file.Format = thirdFormat
	}
	return file
}

func newEpochTable(membership *cluster.Membership) epochTable {
	table := epochTable{Epoch: membership.Epoch, NextID: membership.NextID}
	if membership.Tolerate != cluster.Fifth {
		table.Tolerate = membership.Tolerate.String()
	}
	for _, m := range membership.MarkedMembers() {
		table.Members = append(table.Members, memberTable{m.ID, m.Role.String(), Contact{m.Key, m.PeerAddress, m.ClientAddress}})
	}
	return table
}

// ParseProtocol reads a protocol's name.
func ParseProtocol(name string) (cluster.Protocol, error) {
	return byName("protocol", name, cluster.ProtocolRing, cluster.ProtocolChain)
}

// ParseTolerance reads the name of a share of faulty members.
func ParseTolerance(name string) (cluster.Tolerance, error) {
	return byName("tolerance", name, cluster.Fifth, cluster.Third)
}

func byName[T fmt.Stringer](kind, name string, choices ...T) (none T, err error) {
	for _, choice := range choices {
		if choice.String() == name {
			return choice, nil
		}
	}
	return none, fmt.Errorf("the %s %q is not one of %v", kind, name, choices)
}
