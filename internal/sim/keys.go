package sim

import (
	"crypto/ed25519"
	"fmt"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/log/wire"
)

// A keyring holds every private key of a world. Unless its keys are real, a
// signature is the hash of a secret and the message, and the keyring verifies it
// by signing again. Liars are given no secret but their own.
type keyring struct {
	real    bool
	signers map[sign.PublicKey]sign.Signer
}

func newKeyring(realKeys bool) *keyring {
	return &keyring{real: realKeys, signers: map[sign.PublicKey]sign.Signer{}}
}

// secretOf returns the secret of a world's first key, its second, and so on.
func secretOf(serial int) digest.Digest {
	return digest.Of(fmt.Appendf(nil, "simulated key %d", serial))
}

func (k *keyring) create() sign.PublicKey {
	secret := secretOf(len(k.signers))
	var signer sign.Signer = &hashSigner{secret, sign.PublicKey(digest.Of(secret[:]))}
	if k.real {
		signer = sign.NewSigner(ed25519.NewKeyFromSeed(secret[:]))
	}
	k.signers[signer.Public()] = signer
	return signer.Public()
}

// Verify implements sign.Verifier.
func (k *keyring) Verify(claims ...sign.Claim) bool {
	if k.real {
		return sign.Ed25519.Verify(claims...)
	}
	for i := range claims {
		if signer := k.signers[claims[i].Key]; signer == nil || signer.Sign(claims[i].Message) != claims[i].Signature {
			return false
		}
	}
	return true
}

type hashSigner struct {
	secret digest.Digest
	public sign.PublicKey
}

func (s *hashSigner) Public() sign.PublicKey { return s.public }

func (s *hashSigner) Sign(message []byte) (signature sign.Signature) {
	var buffer [128]byte
	sum := digest.Of(append(append(buffer[:0], s.secret[:16]...), message...))
	copy(signature[:], sum[:])
	return signature
}

// A watchedSigner shows the checker all that a replica signs.
type watchedSigner struct {
	sign.Signer
	machine *machine
}

var statementBytes = len(codec.Marshal(new(wire.Statement)))

func (s watchedSigner) Sign(message []byte) sign.Signature {
	var statement wire.Statement
	statement.Decode(codec.NewReader(message[len(message)-statementBytes:]))
	signature, w := s.Signer.Sign(message), s.machine.world
	w.checker.signed(s.machine, statement, signature)
	if w.hooks.signed != nil {
		w.hooks.signed(s.machine)
	}
	return signature
}
