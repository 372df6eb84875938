// Package sign makes and checks Ed25519 signatures under the rules of ZIP-215,
// by which single and batch verification accept the same signatures.
package sign

import (
	standard "crypto/ed25519"
	"encoding/hex"
	"fmt"

	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519/extra/cache"
)

// A PublicKey identifies a member.
type PublicKey [ed25519.PublicKeySize]byte

// A Signature is an Ed25519 signature.
type Signature [ed25519.SignatureSize]byte

// String returns k in hexadecimal.
func (k PublicKey) String() string { return hex.EncodeToString(k[:]) }

// MarshalText returns k in hexadecimal.
func (k PublicKey) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads k from hexadecimal.
func (k *PublicKey) UnmarshalText(text []byte) error {
	if len(text) != 2*len(k) {
		return fmt.Errorf("a public key has %d hexadecimal digits, not %d", 2*len(k), len(text))
	}
	_, err := hex.Decode(k[:], text)
	return err
}

// A Signer holds one private key.
type Signer interface {
	Public() PublicKey
	Sign(message []byte) Signature
}

// A Claim says that Key signed Message.
type Claim struct {
	Key       PublicKey
	Message   []byte
	Signature Signature
}

// A Verifier checks signatures. It is an interface so that a simulation of
// millions of messages can use a cheaper scheme.
type Verifier interface {
	// Verify reports whether every claim holds. It is safe for concurrent use.
	Verify(claims ...Claim) bool
}

type signer ed25519.PrivateKey

// NewSigner signs with key.
func NewSigner(key standard.PrivateKey) Signer { return signer(key) }

func (s signer) Public() PublicKey { return PublicKey(s[ed25519.SeedSize:]) }

func (s signer) Sign(message []byte) Signature {
	return Signature(ed25519.Sign(ed25519.PrivateKey(s), message))
}

// cachedKeys exceeds the largest cluster; an expanded key halves the cost of a check.
const cachedKeys = 1024

var zip215 = &ed25519.Options{Verify: ed25519.VerifyOptionsZIP_215}

// Ed25519 is the Verifier that ships.
var Ed25519 Verifier = verifier{cache.NewVerifier(cache.NewLRUCache(cachedKeys))}

type verifier struct{ keys *cache.Verifier }

func (v verifier) Verify(claims ...Claim) bool {
	switch len(claims) {
	case 0:
		return true
	case 1:
		c := &claims[0]
		return v.keys.VerifyWithOptions(c.Key[:], c.Message, c.Signature[:], zip215)
	}
	batch := ed25519.NewBatchVerifierWithCapacity(len(claims))
	for i := range claims {
		c := &claims[i]
		v.keys.AddWithOptions(batch, c.Key[:], c.Message, c.Signature[:], zip215)
	}
	return batch.VerifyBatchOnly(nil)
}
