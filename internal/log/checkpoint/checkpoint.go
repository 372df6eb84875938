// Package checkpoint writes the log's tree in the formats of C2SP (c2sp.org): tlog-checkpoint,
// tlog-cosignature, tlog-policy and tlog-proof. They are described in docs/transparency.md.
package checkpoint

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
)

// MaxSignatures is the most that stock verifiers take on one checkpoint.
const MaxSignatures = 100

// A Checkpoint says what the log's tree was at one length.
type Checkpoint struct {
	Origin string
	merkle.Tree
}

// Origin names the log of the cluster with that identity, at every gateway and for good.
func Origin(identity digest.Digest) string { return "carousel/" + identity.String() }

// Text returns the lines that are signed.
func (c Checkpoint) Text() string {
	return fmt.Sprintf("%s\n%d\n%s\n", c.Origin, c.Length, base64.StdEncoding.EncodeToString(c.Root[:]))
}

// Parse reads the checkpoint of a signed note. It checks no signature.
func Parse(signed []byte) (Checkpoint, error) {
	if lines := strings.SplitN(string(signed), "\n", 4); len(lines) == 4 {
		// The comparison below refuses whatever these could not read.
		length, _ := strconv.ParseUint(lines[1], 10, 63)
		root, _ := base64.StdEncoding.DecodeString(lines[2])
		c := Checkpoint{lines[0], merkle.Tree{Length: length}}
		if copy(c.Root[:], root); strings.HasPrefix(string(signed), c.Text()+"\n") {
			return c, nil
		}
	}
	return Checkpoint{}, errors.New("it is not a signed checkpoint")
}
