package localcluster

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"io/fs"
	"net"
	"path/filepath"
	"time"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
)

const certificateYears = 10

// writeCertificate makes what stock clients see. It is P-256, since several of
// them refuse Ed25519, and signs itself, so that there is no authority's key to guard.
func writeCertificate(dir string, contact config.Contact) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: "Carousel replica " + contact.Key.String()[:16]},
		NotBefore:             time.Now().AddDate(0, 0, -1),
		NotAfter:              time.Now().AddDate(certificateYears, 0, 0),
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		BasicConstraintsValid: true,
		DNSNames:              []string{"localhost"},
		IPAddresses:           []net.IP{net.ParseIP(loopback), net.IPv6loopback},
	}
	host, _, _ := net.SplitHostPort(contact.ClientAddress)
	if ip := net.ParseIP(host); ip != nil {
		template.IPAddresses = append(template.IPAddresses, ip)
	} else {
		template.DNSNames = append(template.DNSNames, host)
	}
	encoded, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return err
	}
	return errors.Join(
		config.SaveKey(filepath.Join(dir, config.CertificateKeyFile), key),
		files.Replace(filepath.Join(dir, config.CertificateFile), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: encoded}), config.Public))
}

// bundleCertificates gathers the certificates of the members under dir into one file for curl.
func bundleCertificates(dir string, membership *cluster.Membership) error {
	var bundle []byte
	for _, member := range membership.Members {
		certificate, err := files.Read(filepath.Join(ReplicaDir(dir, member.ID), config.CertificateFile))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		bundle = append(bundle, certificate...)
	}
	return files.Replace(filepath.Join(dir, config.AuthorityFile), bundle, config.Public)
}
