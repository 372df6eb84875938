// Package digest names SHA-256 values.
package digest

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
)

// Size is the length of a Digest in bytes.
const Size = sha256.Size

// A Digest is a SHA-256 value. The zero Digest stands for "none".
type Digest [Size]byte

// Of hashes data.
func Of(data []byte) Digest { return sha256.Sum256(data) }

// IsZero reports whether d stands for "none".
func (d Digest) IsZero() bool { return d == Digest{} }

// String returns d in hexadecimal.
func (d Digest) String() string { return hex.EncodeToString(d[:]) }

// Short returns enough of d to tell values apart in a log line.
func (d Digest) Short() string { return hex.EncodeToString(d[:4]) }

// MarshalText returns d in hexadecimal.
func (d Digest) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, d[:]), nil }

// UnmarshalText reads d from hexadecimal.
func (d *Digest) UnmarshalText(text []byte) error {
	if len(text) != 2*Size {
		return fmt.Errorf("a digest has %d hexadecimal digits, not %d", 2*Size, len(text))
	}
	_, err := hex.Decode(d[:], text)
	return err
}
