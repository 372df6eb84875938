package cluster

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// NewestFormat is the format of new clusters, and the last that this release reads.
const NewestFormat = 2

// A Tolerance is the share of a ring's voters that may be faulty.
type Tolerance uint8

// The tolerances.
const (
	Fifth Tolerance = iota
	Third
)

func (t Tolerance) String() string {
	if t == Third {
		return "third"
	}
	return "fifth"
}

// Faulty returns F for a ring of so many voters.
func (t Tolerance) Faulty(voters int) int {
	if t == Third {
		return (voters - 1) / 3
	}
	return (voters - 1) / 5
}

// Clients and receipt checkers of format 1 must follow a cluster into format 2,
// so a membership keeps its layout, and says more only in values that they hash
// and do not use: the first member's peer address gets formatMark before its
// port, which leaves the address as good as it was, and then a word for each
// setting that is not at its default.
//
//	10.0.0.1:0007000 max_entry_bytes=4096
//
// A rule that would make them misjudge a certificate is a protocol of its own,
// which they refuse.
const (
	formatMark    = "000"
	protocolThird = 2
)

// A setting is a number of format 2, whose default is 0.
type setting struct {
	name  string
	value *uint64
}

func (m *Membership) settings() []setting {
	return []setting{{"max_entry_bytes", &m.MaxEntryBytes}}
}

// MarkedMembers returns the members as they are encoded, and as cluster.toml lists them.
func (m *Membership) MarkedMembers() []Member {
	if m.Format < 2 || len(m.Members) == 0 {
		return m.Members
	}
	members := slices.Clone(m.Members)
	host, port := splitPort(members[0].PeerAddress)
	marked := host + formatMark + port
	for _, s := range m.settings() {
		if *s.value != 0 {
			marked += fmt.Sprintf(" %s=%d", s.name, *s.value)
		}
	}
	if m.Recovered() {
		marked += fmt.Sprintf(" %s=%s", recoveryWord, m.Recovery.text())
	}
	members[0].PeerAddress = marked
	return members
}

// SetMarkedMembers sets the members, the format and its settings from what
// MarkedMembers returned. It keeps the slice.
func (m *Membership) SetMarkedMembers(members []Member) error {
	m.Format, m.Members = 1, members
	if !isMarked(members) {
		return nil
	}
	marked := members[0].PeerAddress
	words := strings.Split(marked, " ")
	host, port := splitPort(words[0])
	m.Format, members[0].PeerAddress = 2, host+strings.TrimPrefix(port, formatMark)
	for _, word := range words[1:] {
		name, number, _ := strings.Cut(word, "=")
		if name == recoveryWord {
			m.Recovery = parseRecovery(number)
		}
		for _, s := range m.settings() {
			if s.name == name {
				*s.value, _ = strconv.ParseUint(number, 10, 64) // The comparison below refuses what is no number.
			}
		}
	}
	if m.MarkedMembers()[0].PeerAddress != marked {
		return fmt.Errorf("the settings in %q are damaged, or need a newer carousel", marked)
	}
	return nil
}

func isMarked(members []Member) bool {
	if len(members) == 0 {
		return false
	}
	address, _, _ := strings.Cut(members[0].PeerAddress, " ")
	_, port := splitPort(address)
	return strings.HasPrefix(port, formatMark)
}

func splitPort(address string) (hostAndColon, port string) {
	i := strings.LastIndexByte(address, ':') + 1
	return address[:i], address[i:]
}

func (m *Membership) validateFormat() error {
	hasSettings := slices.ContainsFunc(m.settings(), func(s setting) bool { return *s.value != 0 })
	switch {
	case m.Format > NewestFormat:
		return fmt.Errorf("unknown format %d", m.Format)
	case m.Tolerate > Third:
		return fmt.Errorf("unknown tolerance %d", m.Tolerate)
	case m.Tolerate == Third && m.Protocol == ProtocolChain:
		return errors.New("a chain tolerates no faulty member, so it cannot tolerate a third")
	case m.Format < 2 && (hasSettings || m.Recovered() || m.Tolerate != Fifth):
		return errors.New("these settings need format 2; run carousel member upgrade first")
	case m.Format < 2 && isMarked(m.Members), m.Format >= 2 && strings.Contains(m.Members[0].PeerAddress, " "):
		return fmt.Errorf("the peer address %q is not of the form host:port", m.Members[0].PeerAddress)
	case m.MaxEntryBytes > EntryBytesLimit:
		return fmt.Errorf("the limit on an entry can be lowered from %d bytes, but not raised to %d", EntryBytesLimit, m.MaxEntryBytes)
	}
	return nil
}
