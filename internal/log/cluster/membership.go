// Package cluster says who the members are, where they sit on the ring, and how
// many of them each decision takes.
package cluster

import (
	"errors"
	"fmt"
	"slices"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/sign"
)

const (
	// MaxMembers bounds the voters and the others together.
	MaxMembers = 500
	// DefaultRemembered is the usual size of the retry table.
	DefaultRemembered = 1 << 17
	// EntryBytesLimit bounds an entry in every cluster.
	EntryBytesLimit = 1 << 20

	maxRemembered   = 1 << 24
	maxAddressBytes = 300
)

// An ID names a member for as long as it is one, and is never given to another.
type ID uint16

// Encode writes id.
func (id *ID) Encode(w *codec.Writer) { w.U16(uint16(*id)) }

// Decode reads id.
func (id *ID) Decode(r *codec.Reader) { *id = ID(r.U16()) }

// A Protocol orders the log.
type Protocol uint8

// The protocols.
const (
	ProtocolRing Protocol = iota
	ProtocolChain
)

func (p Protocol) String() string {
	if p == ProtocolChain {
		return "chain"
	}
	return "ring"
}

// A Role says whether a member votes.
type Role uint8

// The roles.
const (
	Voter    Role = iota
	Joining       // follows the log, and makes itself a Voter once it has caught up
	Observer      // follows and serves the log
)

func (r Role) String() string {
	switch r {
	case Voter:
		return "voter"
	case Joining:
		return "joining"
	}
	return "observer"
}

// A Member is one replica.
type Member struct {
	ID            ID
	Role          Role
	Key           sign.PublicKey
	PeerAddress   string // host:port, for the other members
	ClientAddress string // host:port, for clients
}

// Encode writes m.
func (m *Member) Encode(w *codec.Writer) {
	w.U16(uint16(m.ID))
	w.U8(uint8(m.Role))
	w.Fixed(m.Key[:])
	w.Bytes([]byte(m.PeerAddress))
	w.Bytes([]byte(m.ClientAddress))
}

// Decode reads m.
func (m *Member) Decode(r *codec.Reader) {
	m.ID, m.Role = ID(r.U16()), Role(r.U8())
	r.Fixed(m.Key[:])
	m.PeerAddress, m.ClientAddress = string(r.Bytes(maxAddressBytes)), string(r.Bytes(maxAddressBytes))
}

// A Membership is the cluster during one epoch. The digest of the first one is
// the cluster's identity.
type Membership struct {
	Epoch      uint64
	Previous   digest.Digest // of the epoch before; zero in epoch 0
	Protocol   Protocol
	Remembered uint32   // how many requests the retry table holds
	NextID     ID       // above every ID that was ever used
	Members    []Member // in ring order

	// Format says what the members may send and store. It never falls, and 0 stands for 1.
	Format uint8
	// These need format 2.
	Tolerate      Tolerance
	MaxEntryBytes uint64   // 0 stands for EntryBytesLimit
	Recovery      Recovery // zero unless the epoch before lost its quorum
}

// Encode writes m.
func (m *Membership) Encode(w *codec.Writer) {
	w.U64(m.Epoch)
	m.Previous.Encode(w)
	if m.Tolerate == Third {
		w.U8(protocolThird)
	} else {
		w.U8(uint8(m.Protocol))
	}
	w.U32(m.Remembered)
	w.U16(uint16(m.NextID))
	codec.WriteList(w, m.MarkedMembers())
}

// Decode reads m. It does not Validate it.
func (m *Membership) Decode(r *codec.Reader) {
	*m = Membership{Epoch: r.U64()}
	m.Previous.Decode(r)
	m.Protocol, m.Remembered, m.NextID = Protocol(r.U8()), r.U32(), ID(r.U16())
	if m.Protocol == protocolThird {
		m.Protocol, m.Tolerate = ProtocolRing, Third
	}
	if err := m.SetMarkedMembers(codec.ReadList[Member](r, MaxMembers)); err != nil {
		r.Failf("%v", err)
	}
}

// Digest is the fingerprint that operators compare.
func (m *Membership) Digest() digest.Digest { return digest.Membership.Of(m) }

// Member finds a member by its ID.
func (m *Membership) Member(id ID) (Member, bool) {
	return m.find(func(member Member) bool { return member.ID == id })
}

// Holder finds a member by its key.
func (m *Membership) Holder(key sign.PublicKey) (Member, bool) {
	return m.find(func(member Member) bool { return member.Key == key })
}

func (m *Membership) find(match func(Member) bool) (Member, bool) {
	if i := slices.IndexFunc(m.Members, match); i >= 0 {
		return m.Members[i], true
	}
	return Member{}, false
}

// Voters returns the members that vote, in ring order.
func (m *Membership) Voters() []Member {
	return slices.DeleteFunc(slices.Clone(m.Members), func(member Member) bool { return member.Role != Voter })
}

// SameMembers reports whether other gives the same keys the same roles.
func (m *Membership) SameMembers(other *Membership) bool {
	return len(m.Members) == len(other.Members) && !slices.ContainsFunc(m.Members, func(member Member) bool {
		holder, held := other.Holder(member.Key)
		return !held || holder.Role != member.Role
	})
}

// Successor returns a copy of m for the next epoch, ready to be edited.
func (m *Membership) Successor() Membership {
	next := *m
	next.Epoch, next.Previous, next.Members = m.Epoch+1, m.Digest(), slices.Clone(m.Members)
	next.Recovery = Recovery{}
	return next
}

// Validate says why no cluster could run with m.
func (m *Membership) Validate() error {
	switch {
	case m.Protocol > ProtocolChain:
		return fmt.Errorf("unknown protocol %d", m.Protocol)
	case m.Remembered == 0 || m.Remembered > maxRemembered:
		return fmt.Errorf("a cluster remembers from 1 to %d requests, not %d", maxRemembered, m.Remembered)
	case len(m.Members) > MaxMembers:
		return fmt.Errorf("a cluster has at most %d members, not %d", MaxMembers, len(m.Members))
	case len(m.Voters()) == 0:
		return errors.New("a cluster needs a member that votes")
	}
	ids, keys := map[ID]bool{}, map[sign.PublicKey]ID{}
	for _, member := range m.MarkedMembers() {
		other, shared := keys[member.Key]
		switch {
		case ids[member.ID]:
			return fmt.Errorf("two members have the id %d", member.ID)
		case shared:
			return fmt.Errorf("members %d and %d have the same key", other, member.ID)
		case member.ID >= m.NextID:
			return fmt.Errorf("member %d is not below the next id, %d", member.ID, m.NextID)
		case member.Role > Observer:
			return fmt.Errorf("member %d has the unknown role %d", member.ID, member.Role)
		case len(member.PeerAddress) > maxAddressBytes || len(member.ClientAddress) > maxAddressBytes:
			return fmt.Errorf("member %d has an address of more than %d bytes", member.ID, maxAddressBytes)
		}
		ids[member.ID], keys[member.Key] = true, member.ID
	}
	return m.validateFormat()
}

// Follows says why m cannot be the epoch after previous.
func (m *Membership) Follows(previous *Membership) error {
	switch {
	case m.Epoch != previous.Epoch+1 || m.Previous != previous.Digest():
		return fmt.Errorf("it does not follow the members of epoch %d", previous.Epoch)
	case m.Protocol != previous.Protocol || m.Remembered != previous.Remembered:
		return errors.New("the protocol and the size of the retry table never change")
	case max(m.Format, 1) < previous.Format:
		return errors.New("the format never falls")
	case m.NextID < previous.NextID:
		return errors.New("the next id never falls")
	}
	for _, member := range m.Members {
		if _, known := previous.Member(member.ID); !known && member.ID < previous.NextID {
			return fmt.Errorf("the id %d belonged to an earlier member", member.ID)
		}
	}
	return m.Validate()
}
