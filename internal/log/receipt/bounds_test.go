package receipt

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/carousel-log/carousel/internal/base/files"
)

func TestOversizedReceiptsGetAShortRefusal(t *testing.T) {
	for want, text := range map[string][]byte{
		"more than 100000 fields and transitions": []byte(`{"transitions": [` + strings.Repeat(`"",`, 1<<20) + `""]}`),
		"the limit is 64 MiB":                     make([]byte, files.MaxBytes+1),
		"exceeded max depth":                      []byte(`{"data": ` + strings.Repeat("[", 1<<20)),
	} {
		_, err := Parse(text)
		require.ErrorContains(t, err, want)
	}
}
