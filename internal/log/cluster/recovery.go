package cluster

import (
	"encoding/base64"
	"errors"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
)

// ErrRecovered refuses a recovery that only the network vouches for.
var ErrRecovered = errors.New("it rests on a recovery from a lost quorum, and only a cluster.toml can vouch for that; " +
	"get the new file from the cluster's operators, and compare its fingerprint")

// A Recovery names the last block that was kept when an epoch lost its quorum. No
// certificate leads to the members that carry on from there, so they are
// believed only by those whose cluster.toml lists them.
type Recovery struct {
	Height uint64
	Block  digest.Digest
	Length uint64 // of the log, with that block
	Root   digest.Digest
}

// Encode writes r.
func (r *Recovery) Encode(w *codec.Writer) {
	w.U64(r.Height)
	r.Block.Encode(w)
	w.U64(r.Length)
	r.Root.Encode(w)
}

// Decode reads r.
func (r *Recovery) Decode(reader *codec.Reader) {
	r.Height = reader.U64()
	r.Block.Decode(reader)
	r.Length = reader.U64()
	r.Root.Decode(reader)
}

// recoveryWord comes before a Recovery in the first member's marked address.
const recoveryWord = "recovered"

func (r *Recovery) text() string { return base64.RawURLEncoding.EncodeToString(codec.Marshal(r)) }

// parseRecovery returns the zero Recovery for any text but a whole one.
func parseRecovery(text string) (r Recovery) {
	if data, err := base64.RawURLEncoding.DecodeString(text); err != nil || codec.Unmarshal(data, &r) != nil {
		return Recovery{}
	}
	return r
}

// Recovered reports whether a recovery began m's epoch, and not a change that committed.
func (m *Membership) Recovered() bool { return m.Recovery != Recovery{} }

// Recoveries returns the epochs that a recovery began.
func (h History) Recoveries() (recovered []*Membership) {
	for epoch := range h {
		if h[epoch].Recovered() {
			recovered = append(recovered, &h[epoch])
		}
	}
	return recovered
}

// RecoveredAs returns the members of an epoch if the ring's history says that a recovery began it, or else nil.
func (r *Ring) RecoveredAs(epoch uint64) *Membership {
	for _, m := range r.recoveries {
		if m.Epoch == epoch {
			return m
		}
	}
	return nil
}
