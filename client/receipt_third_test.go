package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/client"
)

func TestReceiptsOfARingThatToleratesAThird(t *testing.T) {
	members := thirdVector(t, "cluster.toml")
	for _, name := range []string{"receipt-7.json", "receipt-7-switched.json"} {
		entry, err := client.VerifyReceipt(members, thirdVector(t, name))
		require.NoError(t, err, name)
		require.Equal(t, client.Entry{Index: 7, Data: []byte("entry 7")}, entry)
	}
	for name, cause := range map[string]string{"invalid-lock.json": "a signature does not hold", "invalid-short.json": "needs 3 votes"} {
		_, err := client.VerifyReceipt(members, thirdVector(t, name))
		require.ErrorContains(t, err, cause, name)
	}
}
