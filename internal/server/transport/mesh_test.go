package transport

import (
	"crypto/ed25519"
	"log/slog"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// An end is a mesh with all that it has heard.
type end struct {
	*Mesh
	member   cluster.Member
	linked   chan cluster.ID
	received chan wire.Message
}

func (e *end) Connected(peer cluster.ID)                  { e.linked <- peer }
func (e *end) Disconnected(cluster.ID, bool)              {}
func (e *end) Receive(_ cluster.ID, message wire.Message) { e.received <- message }
func (e *end) Drained(cluster.ID)                         {}

func newEnd(t *testing.T, id cluster.ID, identity digest.Digest) *end {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	_, key, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	e := &end{linked: make(chan cluster.ID, 1000), received: make(chan wire.Message, 1000)}
	e.Mesh, err = New(Config{Cluster: identity, Key: key, Listener: listener, Handler: e, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	e.member = cluster.Member{ID: id, Key: e.self, PeerAddress: listener.Addr().String()}
	e.Start()
	t.Cleanup(e.Close)
	return e
}

func TestLinksComeBack(t *testing.T) {
	a, b := newEnd(t, 0, digest.Digest{}), newEnd(t, 1, digest.Digest{})
	members := []cluster.Member{a.member, b.member}
	a.SetPeers(members)
	b.SetPeers(members)
	for round := range uint64(3) {
		require.Eventually(t, func() bool {
			a.Send(1, &wire.FetchHistory{Above: round})
			return len(b.received) > 0 && (<-b.received).(*wire.FetchHistory).Above == round
		}, time.Minute, 5*time.Millisecond)
		b.Reset()
	}
	require.GreaterOrEqual(t, len(b.linked), 3)
}

func TestABarredPeerHasNoLinkUntilItsTimeIsUp(t *testing.T) {
	a, b := newEnd(t, 0, digest.Digest{}), newEnd(t, 1, digest.Digest{})
	members := []cluster.Member{a.member, b.member}
	a.SetPeers(members)
	b.SetPeers(members)
	<-b.linked
	b.Bar(0, time.Hour)
	require.Eventually(t, func() bool { return !a.Room(1) && !b.Room(0) }, time.Minute, time.Millisecond)
	require.ErrorContains(t, a.dial(t.Context(), &peer{mesh: a.Mesh}, b.member), "barred")

	b.Bar(0, 0)
	require.Eventually(t, func() bool { return a.Room(1) && b.Room(0) }, time.Minute, time.Millisecond)
}

func TestOnlyPinnedKeysLink(t *testing.T) {
	member, friend := newEnd(t, 0, digest.Digest{}), newEnd(t, 1, digest.Digest{})
	member.SetPeers([]cluster.Member{member.member, friend.member})
	impostor := member.member
	impostor.Key = friend.self
	for cause, attempt := range map[string]struct {
		from *end
		to   cluster.Member
	}{
		"not among the other's members": {newEnd(t, 1, digest.Digest{}), member.member},
		"different clusters":            {newEnd(t, 1, digest.Digest{1}), member.member},
		"not this member's":             {newEnd(t, 1, digest.Digest{}), impostor},
	} {
		err := attempt.from.dial(t.Context(), &peer{mesh: attempt.from.Mesh}, attempt.to)
		require.ErrorContains(t, err, cause)
	}
	require.Empty(t, member.linked)
}
