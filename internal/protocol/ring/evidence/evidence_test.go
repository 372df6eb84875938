package evidence_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/log/wire/wiretest"
	"github.com/carousel-log/carousel/internal/protocol/ring/evidence"
	"github.com/carousel-log/carousel/internal/protocol/ring/ringtest"
)

func TestOnlyTwoTrueSignaturesConvictAndEverybodyIsTold(t *testing.T) {
	r := ringtest.New(t, 6, 2)
	vote := func(block byte, signer cluster.ID) evidence.Signed {
		statement := wire.Statement{Act: wire.ActVote, Height: 1, Digest: digest.Digest{block}}
		return evidence.Signed{Statement: statement, Signature: statement.Sign(r.Ring, wiretest.Signer(signer))}
	}
	r.Evidence.Convict(4, vote(1, 4), vote(1, 4))
	r.Evidence.Convict(4, vote(1, 4), vote(2, 5))
	require.False(t, r.Evidence.Convicted(4))

	r.Evidence.Convict(4, vote(1, 4), vote(2, 4))
	r.Evidence.Convict(4, vote(1, 4), vote(3, 4))
	require.True(t, r.Evidence.Convicted(4))
	_, told := ringtest.Take[*wire.Evidence](r)
	require.Equal(t, []cluster.ID{0, 1, 3, 4, 5}, told)
	r.Run()
	require.True(t, r.Syncing(), "evidence outlasts a crash")
}
