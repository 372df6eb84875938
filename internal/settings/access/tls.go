package access

import (
	"cmp"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/base/sign"
	"github.com/carousel-log/carousel/internal/base/textfile"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// memberName is the server name by which a client asks for the member's own key
// in place of the certificate that stock clients see.
const memberName = "member.carousel.invalid"

// ErrStranger means that whoever listens at a member's address lacks its key.
var ErrStranger = errors.New("its key is not the one in cluster.toml")

// ServerTLS returns the settings of a replica's port for clients, and a function
// that says why its certificate cannot be loaded, so that an earlier one is in force.
func ServerTLS(replica *config.Replica, logger *slog.Logger) (_ *tls.Config, trouble func() error, _ error) {
	member, err := memberCertificate(replica.Key)
	if err != nil {
		return nil, nil, err
	}
	stock, err := watchCertificate(replica.Path(config.CertificateFile), replica.Path(config.CertificateKeyFile), logger)
	return showing(func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
		if hello.ServerName == memberName {
			return member, nil
		}
		return stock.get(), nil
	}), stock.trouble, err
}

// StockTLS returns the settings of a port that shows every client the certificate in the given files.
func StockTLS(certificate, key string, logger *slog.Logger) (*tls.Config, error) {
	stock, err := watchCertificate(certificate, key, logger)
	return showing(func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return stock.get(), nil }), err
}

// showing resumes no session, since that would skip the choice, and outlive a replaced certificate.
func showing(choose func(*tls.ClientHelloInfo) (*tls.Certificate, error)) *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: choose, SessionTicketsDisabled: true}
}

func watchCertificate(certificate, key string, logger *slog.Logger) (*watched[*tls.Certificate], error) {
	return watch(logger, func() (*tls.Certificate, error) { return loadCertificate(certificate, key) }, certificate, key)
}

func loadCertificate(certificate, key string) (*tls.Certificate, error) {
	chain, chainErr := readPEM(certificate)
	secret, secretErr := readPEM(key)
	if err := cmp.Or(chainErr, secretErr); err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(chain, secret)
	if err != nil {
		return nil, fmt.Errorf("%s with %s: %w", certificate, key, err)
	}
	return &pair, nil
}

// readPEM undoes what an editor did. PEM allows any bytes around its blocks, so a file need not be text.
func readPEM(path string) ([]byte, error) {
	saved, err := files.Read(path)
	if text, notText := textfile.Decode(saved); notText == nil {
		return text, err
	}
	return saved, err
}

// memberCertificate only carries the key: clients look at nothing else in it.
func memberCertificate(key ed25519.PrivateKey) (*tls.Certificate, error) {
	template := &x509.Certificate{DNSNames: []string{memberName}}
	encoded, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return &tls.Certificate{Certificate: [][]byte{encoded}, PrivateKey: key}, err
}

// PinnedTLS returns the settings of a client that accepts one member's key alone.
func PinnedTLS(key sign.PublicKey) *tls.Config {
	settings := UnpinnedTLS()
	settings.VerifyConnection = func(state tls.ConnectionState) error {
		if !ed25519.PublicKey(key[:]).Equal(state.PeerCertificates[0].PublicKey) {
			return ErrStranger
		}
		return nil
	}
	return settings
}

// UnpinnedTLS accepts any server. It suits only calls that carry no token and
// whose answers prove themselves.
func UnpinnedTLS() *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS13, ServerName: memberName, InsecureSkipVerify: true}
}
