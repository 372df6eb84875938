package sign_test

import (
	"bytes"
	"crypto/ed25519"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/oasisprotocol/curve25519-voi/curve"

	"github.com/carousel-log/carousel/internal/base/sign"
)

func key(number byte) ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(bytes.Repeat([]byte{number}, ed25519.SeedSize))
}

func claim(number byte) sign.Claim {
	signer, message := sign.NewSigner(key(number)), []byte{'m', number}
	return sign.Claim{Key: signer.Public(), Message: message, Signature: signer.Sign(message)}
}

// verdict checks a claim alone and among good ones, which must come to the same.
func verdict(t *testing.T, c sign.Claim) bool {
	t.Helper()
	alone := sign.Ed25519.Verify(c)
	if together := sign.Ed25519.Verify(claim(1), c, claim(2)); together != alone {
		t.Fatalf("%+v is %v alone and %v in a batch", c, alone, together)
	}
	return alone
}

func TestSignaturesAreThoseOfTheStandardLibrary(t *testing.T) {
	c := claim(7)
	if !bytes.Equal(c.Signature[:], ed25519.Sign(key(7), c.Message)) || !ed25519.Verify(c.Key[:], c.Message, c.Signature[:]) {
		t.Fatal("the two libraries disagree")
	}
	if !verdict(t, c) {
		t.Fatal("a good signature fails")
	}
}

func TestAFlippedBitFailsAloneAndInABatch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for range 100 {
		c := claim(3)
		field := [][]byte{c.Key[:], c.Message, c.Signature[:]}[random.IntN(3)]
		field[random.IntN(len(field))] ^= 1 << random.IntN(8)
		if verdict(t, c) {
			t.Fatalf("%+v passes", c)
		}
	}
}

// smallOrder returns the 14 encodings of points of small order that ZIP-215 names.
func smallOrder() [][32]byte {
	var points [][32]byte
	for _, point := range curve.EIGHT_TORSION {
		points = append(points, *curve.NewCompressedEdwardsY().SetEdwardsPoint(point))
	}
	for _, lowest := range []byte{0xed, 0xee} { // y is the prime, or one more
		unreduced := [32]byte(bytes.Repeat([]byte{0xff}, 32))
		unreduced[0] = lowest
		points = append(points, unreduced)
	}
	for _, point := range points {
		if point[31] ^= 0x80; !slices.Contains(points, point) {
			points = append(points, point)
		}
	}
	return points
}

// These are the signatures on which Ed25519 libraries, and their two modes, differ.
func TestPointsOfSmallOrderPassAloneAndInABatch(t *testing.T) {
	points := smallOrder()
	if len(points) != 14 {
		t.Fatalf("there are %d encodings", len(points))
	}
	for _, public := range points {
		for _, commitment := range points {
			c := sign.Claim{Key: public, Message: []byte("any")}
			if copy(c.Signature[:], commitment[:]); !verdict(t, c) {
				t.Fatalf("%+v fails", c)
			}
		}
	}
}

func TestAKeyComesBackFromText(t *testing.T) {
	want, got := claim(1).Key, sign.PublicKey{}
	text, _ := want.MarshalText()
	if err := got.UnmarshalText(text); err != nil || got != want {
		t.Fatalf("got %v and %v", got, err)
	}
	for _, bad := range [][]byte{nil, text[1:], append([]byte("zz"), text[2:]...)} {
		if got.UnmarshalText(bad) == nil {
			t.Errorf("%q passes", bad)
		}
	}
}
