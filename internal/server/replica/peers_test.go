package replica

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

func membersWith(ids ...cluster.ID) (members []cluster.Member) {
	for _, id := range ids {
		members = append(members, cluster.Member{ID: id, Key: sign.PublicKey{byte(id)}})
	}
	return members
}

func TestFormerMembersStayLinkedForAWhile(t *testing.T) {
	history := cluster.History{{Members: membersWith(1, 2)}, {Epoch: 1, Members: membersWith(2, 3)}, {Epoch: 2, Members: membersWith(3, 4)}}
	p := peers{history: history}
	require.Equal(t, membersWith(3, 4, 2, 1), p.follow(history[:1], 0))
	_, due := p.dropFormer(0, 2*formerGrace)
	require.False(t, due, "a replica that is behind may need them")

	require.Equal(t, membersWith(3, 4, 2), p.follow(history, 0))
	_, due = p.dropFormer(2, formerGrace)
	require.False(t, due)
	members, _ := p.dropFormer(2, formerGrace+1)
	require.Equal(t, membersWith(3, 4), members)
	_, due = p.dropFormer(2, formerGrace+2)
	require.False(t, due)
}

func TestMembersThatARecoveryGaveUpAreNotLinked(t *testing.T) {
	history := cluster.History{{Members: membersWith(1, 2, 3)}, {Epoch: 1, Members: membersWith(1, 2), Recovery: cluster.Recovery{Height: 1}}}
	p := peers{history: history}
	require.Equal(t, membersWith(1, 2), p.follow(history[:1], 0))
	require.Equal(t, membersWith(1, 2), p.follow(history, 0))
}
