package checkpoint

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"

	"golang.org/x/mod/sumdb/note"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/cluster"
)

const (
	// cosignerType is the first byte of a key that makes timestamped Ed25519 cosignatures.
	cosignerType = 0x04
	timeBytes    = 8
)

// cosigned returns what a cosigner signs. A member's statements begin with
// "carousel/1", so neither can be taken for the other.
func cosigned(text []byte, seconds uint64) []byte {
	return fmt.Appendf(nil, "cosignature/v1\ntime %d\n%s", seconds, text)
}

// Cosign says that c was the longest log that the signer knew at that time.
func (c Checkpoint) Cosign(signer sign.Signer, at time.Time) []byte {
	seconds := uint64(at.Unix())
	signature := signer.Sign(cosigned([]byte(c.Text()), seconds))
	return append(binary.BigEndian.AppendUint64(nil, seconds), signature[:]...)
}

// A Cosigner is a member or an outside witness, as a note.Verifier.
type Cosigner struct {
	name string
	Key  sign.PublicKey
}

// Member returns a member of the cluster with that identity as a cosigner.
func Member(identity digest.Digest, member cluster.Member) Cosigner {
	return Cosigner{fmt.Sprintf("carousel/%s/member-%d", identity.Short(), member.ID), member.Key}
}

// ParseCosigner reads what String returns.
func ParseCosigner(text string) (Cosigner, error) {
	if parts := strings.SplitN(text, "+", 3); len(parts) == 3 {
		c := Cosigner{name: parts[0]}
		key, _ := base64.StdEncoding.DecodeString(parts[2]) // The comparison below refuses what this could not read.
		copy(c.Key[:], key[min(1, len(key)):])
		if c.String() == text && c.name != "" && !strings.ContainsFunc(c.name, unicode.IsSpace) {
			return c, nil
		}
	}
	return Cosigner{}, fmt.Errorf("%q is not an Ed25519 cosigner's key (type 0x04), of the form name+1a2b3c4d+BASE64", text)
}

func (c Cosigner) typedKey() []byte { return append([]byte{cosignerType}, c.Key[:]...) }

// String returns the verifier key.
func (c Cosigner) String() string {
	return fmt.Sprintf("%s+%08x+%s", c.name, c.KeyHash(), base64.StdEncoding.EncodeToString(c.typedKey()))
}

// Name implements note.Verifier.
func (c Cosigner) Name() string { return c.name }

// KeyHash implements note.Verifier.
func (c Cosigner) KeyHash() uint32 {
	hash := digest.Of(append([]byte(c.name+"\n"), c.typedKey()...))
	return binary.BigEndian.Uint32(hash[:])
}

// Verify implements note.Verifier. It goes by the standard library, as auditors do: they
// would refuse a whole checkpoint for one signature that only ZIP-215 accepts.
func (c Cosigner) Verify(text, cosignature []byte) bool {
	if len(cosignature) != timeBytes+ed25519.SignatureSize {
		return false
	}
	seconds := binary.BigEndian.Uint64(cosignature)
	return seconds > 0 && seconds <= math.MaxInt64 && ed25519.Verify(c.Key[:], cosigned(text, seconds), cosignature[timeBytes:])
}

// Time returns when a cosignature that holds was made.
func Time(cosignature []byte) time.Time {
	return time.Unix(int64(min(binary.BigEndian.Uint64(cosignature), math.MaxInt64/2)), 0)
}

// Signature returns a cosignature as a line of a note.
func (c Cosigner) Signature(cosignature []byte) note.Signature {
	line := slices.Concat(binary.BigEndian.AppendUint32(nil, c.KeyHash()), cosignature)
	return note.Signature{Name: c.name, Hash: c.KeyHash(), Base64: base64.StdEncoding.EncodeToString(line)}
}

// Open returns the checkpoint of a note that F+1 of a ring's voters have cosigned.
func Open(signed []byte, ring *cluster.Ring) (Checkpoint, error) {
	c, err := Parse(signed)
	if err != nil {
		return c, err
	} else if c.Origin != Origin(ring.Cluster) {
		return c, fmt.Errorf("it is of another log than %s", Origin(ring.Cluster))
	}
	var voters []note.Verifier
	for _, member := range ring.Seats {
		voters = append(voters, Member(ring.Cluster, member))
	}
	opened, err := note.Open(signed, note.VerifierList(voters...))
	if err != nil {
		return c, fmt.Errorf("its cosignatures fail: %w", err)
	} else if len(opened.Sigs) <= ring.Faulty() {
		return c, fmt.Errorf("it needs the cosignatures of %d present members, and has %d", ring.Faulty()+1, len(opened.Sigs))
	}
	return c, nil
}
