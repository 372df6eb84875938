package remote

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/log/ledger"
	"github.com/carousel-log/carousel/internal/log/wire"
	"github.com/carousel-log/carousel/internal/server/api/apitest"
)

// padding answers each request with a copy that has its name and one more entry.
func padding(c *apitest.Cluster) apitest.Fault {
	return apitest.Fault{Order: func(request *wire.Request) *ledger.Result {
		longer := *request
		longer.Entries = wire.Entries{}
		for _, entry := range request.Entries.All() {
			_ = longer.Entries.Add(entry)
		}
		_ = longer.Entries.Add([]byte("padding"))
		longer.Seal()
		return new(c.Order(&longer))
	}}
}

func TestALongerCopyDoesNotAcknowledgeAKeyedRequest(t *testing.T) {
	c, w := start(t, apitest.Options{})
	c.Replicas[0].Misbehave(padding(c))
	first, err := w.Append(t.Context(), "key", []byte("pay 100"))
	require.NoError(t, err)
	require.ErrorIs(t, w.reason(0), ErrLie)

	c.Replicas[0].Misbehave(apitest.Fault{})
	c.Append("later") // so that no block ends with the request
	again := connectTo(t, c, Options{})
	second, err := again.Append(t.Context(), "key", []byte("pay 100"))
	require.NoError(t, err)
	require.Equal(t, first, second)
	require.NoError(t, again.reason(0))
}

func TestALongerCopyDoesNotAcknowledgeAPlainRequest(t *testing.T) {
	c, w := start(t, apitest.Options{})
	c.Replicas[0].Misbehave(padding(c))
	q := w.NewSequence(t.Context(), "")
	for _, text := range numbered(3) {
		group, _ := pack([][]byte{[]byte(text)})
		require.NoError(t, q.Send(group, func(uint64, error) {}))
	}
	require.NoError(t, q.Close())
	require.Equal(t, numbered(3), c.Texts())
}
