package gateway

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"

	"github.com/carousel-log/carousel/internal/settings/access"
	"github.com/carousel-log/carousel/internal/settings/config"
)

// A Listener accepts plain TCP connections. Unless it is on loopback, TLS and
// Tokens are both set, and whoever serves it must demand both.
type Listener struct {
	net.Listener
	TLS    *tls.Config
	Tokens *access.Keeper
}

// Listen opens the address that a flag gave. It refuses one that other machines
// can reach, unless the directory holds a certificate and a token.
func (g *Gateway) Listen(flag, address string) (l Listener, err error) {
	// What is bound decides, since a name may stand for any address.
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return l, fmt.Errorf("%s: %w", flag, err)
	}
	if !resolved.IP.IsLoopback() {
		var tlsErr, tokensErr error
		l.TLS, tlsErr = g.certificate()
		l.Tokens, tokensErr = g.tokens()
		if err := errors.Join(tlsErr, tokensErr); err != nil {
			return l, fmt.Errorf("%s %s is not on loopback, so it needs both TLS and a token:\n%w", flag, address, err)
		}
	}
	if l.Listener, err = net.Listen("tcp", resolved.String()); err != nil {
		return l, fmt.Errorf("%w; choose another %s", err, flag)
	}
	g.opened = append(g.opened, l)
	return l, nil
}

func (g *Gateway) certificate() (*tls.Config, error) {
	certificate, key := g.Path(config.CertificateFile), g.Path(config.CertificateKeyFile)
	security, err := access.StockTLS(certificate, key, g.Logger)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("put a certificate in %s and its key in %s", certificate, key)
	}
	return security, err
}

func (g *Gateway) tokens() (*access.Keeper, error) {
	path := g.Path(config.TokensFile)
	if grants, err := access.List(path); err == nil && len(grants) == 0 {
		return nil, fmt.Errorf("issue a token with: carousel token issue NAME --dir %s", g.Dir)
	}
	return access.NewKeeper(path, g.Limits.RequestsPerSecond, g.Logger)
}
