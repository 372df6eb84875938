//go:build interop && linux

package api

import (
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/go-rod/rod"
	"github.com/go-rod/rod/lib/launcher"
	"github.com/stretchr/testify/require"
)

// attempts tries each way in which a page can send a request, and returns the answers that it could read.
const attempts = `async (gateway) => {
	const url = gateway + "/carousel.v1.LogService/Append", body = '{"texts": ["from a page"]}'
	const headers = {"Content-Type": "application/json"}
	const answers = await Promise.allSettled([
		fetch(url, {method: "POST", body, headers}),
		fetch(url, {method: "POST", body, headers, mode: "no-cors"}),
		fetch(url, {method: "POST", body: new Blob([body]), mode: "no-cors"}),
		fetch(gateway + "/v1/receipts/0"),
		fetch(gateway + "/v1/receipts/0", {mode: "no-cors"}),
	].map(async (sent) => (await sent).text()))
	return answers.map((answer) => answer.value ?? "").join("")
}`

func TestAPageInChromiumCannotUseTheGateway(t *testing.T) {
	program, found := launcher.LookPath()
	require.True(t, found, "this test needs Chromium or Chrome")
	d := newDesk(t)
	d.run("echo secret | carousel append")
	site := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer site.Close()
	// Chromium has no sandbox for root. The rules give a site's name this machine's address, and resolve no other.
	launch := launcher.New().Bin(program).Leakless(false).NoSandbox(os.Geteuid() == 0).
		Set("host-resolver-rules", "MAP site.example 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
	browser := rod.New().ControlURL(launch.MustLaunch()).MustConnect()
	t.Cleanup(launch.Cleanup)
	t.Cleanup(browser.MustClose)
	page := browser.MustPage().Timeout(2 * time.Minute)

	require.Empty(t, page.MustNavigate(site.URL).MustWaitLoad().MustEval(attempts, d.gateway).Str())
	rebound := strings.Replace(d.gateway, "127.0.0.1", "site.example", 1)
	require.Equal(t, 5, strings.Count(page.MustNavigate(rebound).MustWaitLoad().MustEval(attempts, rebound).Str(), "permission_denied"))

	require.Equal(t, "secret\n", d.run("carousel read"))
	require.NotContains(t, d.run(`curl -sS "$GATEWAY/metrics"`), `code="ok"`)
	require.Contains(t, page.MustNavigate(d.gateway+"/v1/receipts/0").MustElement("body").MustText(), "c2VjcmV0", "its user may type an address")
}
