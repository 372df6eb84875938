package checkpoint

import (
	"encoding/base64"
	"fmt"

	"github.com/carousel-log/carousel/internal/base/digest"
)

// Proof returns the file that ties a record, which is a salt and then an entry,
// to a signed checkpoint. The path runs from the leaf up.
func Proof(record []byte, index uint64, path []digest.Digest, signed []byte) []byte {
	text := fmt.Appendf(nil, "c2sp.org/tlog-proof@v1\nextra %s\nindex %d\n", base64.StdEncoding.EncodeToString(record), index)
	for _, hash := range path {
		text = append(base64.StdEncoding.AppendEncode(text, hash[:]), '\n')
	}
	return append(append(text, '\n'), signed...)
}
