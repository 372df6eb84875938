//go:build unix

package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"net"
	"net/http"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/carousel-log/carousel/internal/base/files"
	"github.com/carousel-log/carousel/internal/settings/config"
)

func TestRollingRestartFailsNoRequest(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	l := c.startLoad()
	for _, id := range c.up() {
		c.stop(id)
		l.advance()
		c.start(id)
		c.awaitReady(c.up()...)
	}
	l.finish()
	settings, err := config.LoadClient(c.path(home, config.ClientFile))
	check(t, err)
	for _, id := range c.up() {
		if log := c.log(id); strings.Contains(log, settings.DefaultToken) || strings.Contains(log, "level=ERROR") {
			t.Errorf("replica %d logged an error or the token:\n%s", id, log)
		}
	}
}

func TestSequencerHandsOverBeforeItStops(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	before := c.status()
	c.stop(before.Sequencer)
	// Nothing was appended, so no timeout can have moved the role.
	if after := c.status(); after.Sequencer == before.Sequencer {
		t.Errorf("replica %d is still the sequencer", after.Sequencer)
	}
}

// giveCertificate replaces what a replica shows to stock clients, and returns what they must trust.
func (c *testbed) giveCertificate(id int, end time.Time) *x509.CertPool {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(c.t, err)
	template := &x509.Certificate{NotBefore: end.AddDate(-1, 0, 0), NotAfter: end, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	encoded, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	check(c.t, err)
	text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: encoded})
	check(c.t, config.SaveKey(c.replica(id).Path(config.CertificateKeyFile), key))
	check(c.t, files.Replace(c.replica(id).Path(config.CertificateFile), text, config.Public))
	trusted := x509.NewCertPool()
	trusted.AppendCertsFromPEM(text)
	return trusted
}

func (c *testbed) handshake(id int, trusted *x509.CertPool) error {
	conn, err := tls.Dial("tcp", c.replica(id).ClientListen, &tls.Config{RootCAs: trusted})
	if err == nil {
		conn.Close()
	}
	return err
}

func TestExpiredCertificates(t *testing.T) {
	t.Parallel()
	c := newTestbed(t, 6)
	var expired *x509.CertPool
	for id := range 6 {
		expired = c.giveCertificate(id, time.Now().Add(-time.Hour))
	}
	c.startAll(6)
	equal(t, c.pipe("the links go on\n", "append"), "0\n")
	if err := c.handshake(5, expired); err == nil || !strings.Contains(err.Error(), "expired") {
		t.Fatalf("a stock client got %v", err)
	}
	renewed := c.giveCertificate(5, time.Now().Add(time.Hour))
	eventually(t, "the new certificate is served", func() bool { return c.handshake(5, renewed) == nil })
}

func TestAlertsNameRealMetrics(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 1)
	rules, err := os.ReadFile("../deploy/alerts.yaml")
	check(t, err)
	names := regexp.MustCompile(`carousel_\w+`).FindAllString(string(rules), -1)
	equal(t, len(names) > 0, true)
	for _, name := range names {
		if !strings.Contains(c.page(0, "/metrics"), "# TYPE "+name+" ") {
			t.Errorf("there is no metric %s", name)
		}
	}
}

func TestDashboardFollowsTheCluster(t *testing.T) {
	t.Parallel()
	c := startTestbed(t, 6)
	c.refuses("not on loopback", "dashboard", "--listen", ":0")
	dashboard := c.background("dashboard", "--listen", "127.0.0.1:0")
	url := strings.TrimSpace(dashboard.await("/\n"))
	c.kill(2)
	c.pipe("one\ntwo\n", "append")
	eventually(t, "the page is told", func() bool {
		response, err := http.Get(url + "view.json")
		check(t, err)
		defer response.Body.Close()
		var view struct {
			Length   int
			Replicas []struct{ Up, Fallback bool }
		}
		check(t, json.NewDecoder(response.Body).Decode(&view))
		return view.Length == 2 && !view.Replicas[2].Up && view.Replicas[3].Fallback
	})
	dashboard.signal(syscall.SIGINT)
	dashboard.finish()
}
