package transport

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"math/big"

	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/sign"
)

// versions are the link protocols that this build speaks, newest first, for ALPN.
var versions = []string{"carousel/1"}

// errRejected is wrapped when the two sides reached each other and may not link.
var errRejected = errors.New("rejected")

// newSecurity returns the settings for both ends. A certificate only carries a
// key and names a cluster: TLS proves that the other side holds the key, and
// identify and the member list decide the rest, so dates and issuers play no part.
func newSecurity(identity digest.Digest, key ed25519.PrivateKey) (*tls.Config, error) {
	template := &x509.Certificate{SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: identity.String()}}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, fmt.Errorf("make the certificate for links: %w", err)
	}
	return &tls.Config{
		Certificates:                []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: key}},
		MinVersion:                  tls.VersionTLS13,
		NextProtos:                  versions,
		ClientAuth:                  tls.RequireAnyClientCert,
		InsecureSkipVerify:          true,
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true,
	}, nil
}

// identify returns the key that the other side holds, or why it cannot be a member's.
func (m *Mesh) identify(state tls.ConnectionState) (sign.PublicKey, verdict) {
	certificate := state.PeerCertificates[0]
	key, isEd25519 := certificate.PublicKey.(ed25519.PublicKey)
	switch {
	case state.NegotiatedProtocol == "":
		return sign.PublicKey{}, otherVersion
	case certificate.Subject.CommonName != m.Cluster.String():
		return sign.PublicKey{}, otherCluster
	case !isEd25519:
		return sign.PublicKey{}, stranger
	}
	return sign.PublicKey(key), welcome
}

// A verdict is one side's answer to the other's certificate.
type verdict uint8

const (
	welcome verdict = iota
	duplicate
	stranger
	otherCluster
	otherVersion
	barred
)

func (v verdict) err() error {
	switch v {
	case welcome:
		return nil
	case duplicate:
		return errors.New("the two members have a link already")
	case stranger:
		return fmt.Errorf("%w: the dialing replica's key is not among the other's members", errRejected)
	case otherCluster:
		return fmt.Errorf("%w: the two replicas belong to different clusters", errRejected)
	case otherVersion:
		return fmt.Errorf("%w: the two replicas share no version of the link protocol", errRejected)
	case barred:
		return fmt.Errorf("%w: the dialing replica is barred for a while, since it sent batches that were not asked for", errRejected)
	}
	return fmt.Errorf("%w for reason %d, which this version does not know", errRejected, v)
}
