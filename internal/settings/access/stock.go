package access

import (
	"crypto/tls"
	"log/slog"
)

// StockTLS returns the settings of a port that shows every client the certificate in the given files.
func StockTLS(certificate, key string, logger *slog.Logger) (*tls.Config, error) {
	stock, err := watch(logger, func() (*tls.Certificate, error) { return loadCertificate(certificate, key) }, certificate, key)
	current := func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return stock.get(), nil }
	// A resumed session would outlive a replaced certificate.
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: current, SessionTicketsDisabled: true}, err
}
