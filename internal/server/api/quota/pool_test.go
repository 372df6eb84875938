package quota

import (
	"context"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const (
	mib      = 1 << 20
	patience = time.Second
)

type user struct {
	*Claim
	stalled time.Duration
	evicted bool
}

func (u *user) Stalled() time.Duration { return u.stalled }
func (u *user) Evict()                 { u.evicted = true }

func open(p *Pool, account string) *user {
	u := &user{}
	u.Claim, _ = p.Open(account, u)
	return u
}

// fill opens claims of one size until one is refused.
func fill(p *Pool, account string, size int) (users []*user) {
	for u := open(p, account); u.Grow(size); u = open(p, account) {
		users = append(users, u)
	}
	return users
}

func evicted(users []*user) (count int) {
	for _, u := range users {
		if u.evicted {
			count++
		}
	}
	return count
}

func TestLargeClaimsLeaveRoomForSmallOnes(t *testing.T) {
	p := NewPool(16*mib, patience)
	large := fill(p, "a", mib)
	require.Len(t, large, 14)
	require.Len(t, fill(p, "a", smallClaim), 8)
	require.Zero(t, evicted(large), "an account's working calls are not ended for its later ones")
}

func TestAnAccountTakesRoomFromOneThatHoldsMore(t *testing.T) {
	p := NewPool(16*mib, patience)
	first := fill(p, "a", mib)
	require.Len(t, fill(p, "b", mib), 7, "up to an equal share")
	require.Equal(t, 7, evicted(first))
	for _, u := range first {
		require.False(t, u.evicted && u.Grow(1))
	}
}

func TestTheLongestStalledClaimGivesWayEvenToItsOwnAccount(t *testing.T) {
	p := NewPool(16*mib, patience)
	users := fill(p, "a", mib)
	users[1].stalled, users[2].stalled, users[3].stalled = patience, 2*patience, 3*patience
	require.True(t, open(p, "a").Grow(mib))
	require.True(t, users[3].evicted && !users[2].evicted)
	require.Len(t, fill(p, "a", mib), 1)
	require.False(t, users[1].evicted)
}

func TestAClaimThatCanNeverFitEvictsNobody(t *testing.T) {
	p := NewPool(16*mib, patience)
	users := fill(p, "a", mib)
	users[0].stalled = time.Hour
	require.False(t, open(p, "b").Grow(15*mib))
	require.Zero(t, evicted(users))
}

func TestThePoolStaysBoundedAndEndsEmpty(t *testing.T) {
	const capacity = 16 * mib
	random, p := rand.New(rand.NewPCG(1, 2)), NewPool(capacity, patience)
	users := make([]*user, 100)
	for range 20_000 {
		i := random.IntN(len(users))
		if users[i] == nil {
			users[i] = open(p, string(rune('a'+random.IntN(4))))
		}
		switch u := users[i]; random.IntN(8) {
		case 0:
			u.Close()
			users[i] = nil
		case 1:
			u.Shrink(random.IntN(mib))
		default:
			u.stalled = time.Duration(random.IntN(3)) * patience
			u.Grow(random.IntN(mib / 2))
		}
		working, all := 0, 0
		for _, u := range users {
			if u != nil {
				if all += u.held; !u.evicted {
					working += u.held
				}
			}
		}
		require.True(t, working <= capacity && all == p.Held() && all <= 2*capacity, "%d working of %d, and the pool says %d", working, all, p.Held())
	}
	for _, u := range users {
		if u != nil {
			u.Close()
		}
	}
	require.Zero(t, p.Held())
	require.Empty(t, p.accounts)
}

func TestAnAccountWaitsOnlyForItsOwnTurn(t *testing.T) {
	turns := NewTurns(10)
	done, err := turns.Take(t.Context(), "a", 99)
	require.NoError(t, err)
	impatient, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	_, err = turns.Take(impatient, "a", 1)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	_, err = turns.Take(t.Context(), "b", 10)
	require.NoError(t, err)
	done()
	_, err = turns.Take(t.Context(), "a", 10)
	require.NoError(t, err)
}
